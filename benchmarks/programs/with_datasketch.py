"""`with_datasketch SHARDS`: the seconds that datasketch takes to sign them."""

import json
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
from datasketch import MinHash

from benchmarks.programs.shards import read
from benchmarks.programs.shingles import shingles, words


def encoded(text: str) -> list[bytes]:
    return list(map(str.encode, shingles(words(text))))


def signing_seconds(sets: Iterable[list[bytes]]) -> float:
    started = time.perf_counter()
    MinHash.bulk(sets, num_perm=112)
    return time.perf_counter() - started


if __name__ == "__main__":
    texts = pa.concat_tables(read(Path(sys.argv[1])))["text"].to_pylist()
    from_text = signing_seconds(map(encoded, texts))
    from_shingles = signing_seconds(list(map(encoded, texts)))
    print(json.dumps({"from_text": from_text, "from_shingles": from_shingles}))
