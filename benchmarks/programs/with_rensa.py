"""`with_rensa SHARDS OUT words|split`. Its README splits on white space, which costs less."""

import sys

import pyarrow as pa
from rensa import RMinHashDeduplicator

from benchmarks.programs.shards import serve, strings
from benchmarks.programs.shingles import shingles, words


def decide(texts: pa.ChunkedArray) -> list[bool]:
    tokens = map(words if sys.argv[3] == "words" else str.split, strings(texts))
    pairs = zip(map(str, range(len(texts))), map(shingles, tokens), strict=True)
    return list(RMinHashDeduplicator(threshold=0.7, num_perm=112, use_lsh=True).add_pairs(pairs))


if __name__ == "__main__":
    serve(decide)
