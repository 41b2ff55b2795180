"""`with_rensa SHARDS OUT words|split`. Its README splits on white space, which costs less."""

import sys
from itertools import count

import pyarrow as pa
from rensa import RMinHashDeduplicator

from benchmarks.programs.shards import serve, strings
from benchmarks.programs.shingles import shingles, words

index, keys = RMinHashDeduplicator(threshold=0.7, num_perm=112, use_lsh=True), map(str, count())


def decide(texts: pa.ChunkedArray) -> list[bool]:
    tokens = map(words if sys.argv[3] == "words" else str.split, strings(texts))
    return list(index.add_pairs((next(keys), shingles(each)) for each in tokens))


if __name__ == "__main__":
    serve(decide)
