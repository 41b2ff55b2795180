"""`with_datasketch SHARDS OUT` deduplicates. `with_datasketch SHARDS` only signs."""

import json
import sys
import time
from collections.abc import Iterable
from itertools import count
from pathlib import Path

import pyarrow as pa
from datasketch import MinHash, MinHashLSH

from benchmarks.programs.shards import read, serve, strings
from benchmarks.programs.shingles import shingles, words

index, keys = MinHashLSH(threshold=0.7, num_perm=112), count()


def encoded(text: str) -> list[bytes]:
    return list(map(str.encode, shingles(words(text))))


def decide(texts: pa.ChunkedArray) -> list[bool]:
    keep = []
    for minhash in MinHash.generator(map(encoded, strings(texts)), num_perm=112):
        keep.append(not index.query(minhash))
        if keep[-1]:
            index.insert(next(keys), minhash)
    return keep


def signing_seconds(sets: Iterable[list[bytes]]) -> float:
    started = time.perf_counter()
    MinHash.bulk(sets, num_perm=112)
    return time.perf_counter() - started


if __name__ == "__main__":
    if len(sys.argv) > 2:
        serve(decide)
    else:
        texts = pa.concat_tables(read(Path(sys.argv[1])))["text"].to_pylist()
        from_text = signing_seconds(map(encoded, texts))
        from_shingles = signing_seconds(list(map(encoded, texts)))
        print(json.dumps({"from_text": from_text, "from_shingles": from_shingles}))
