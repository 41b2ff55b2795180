"""What the fastest peers have in common: Polars makes their shingles, and NumPy joins their bands.

They hold the whole corpus in memory, verify nothing and keep no index.
"""

import os
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

WIDTH = 5
PIECE_BYTES = 2 << 20
"""Little enough for a piece's hashes to stay in the cache."""
ODD = np.uint64(0xD6E8FEB86659FD93)
CORES = len(os.sched_getaffinity(0))


def read() -> pl.DataFrame:
    return pl.read_parquet(sorted(Path(sys.argv[1]).iterdir()))


def write(frame: pl.DataFrame, keep: NDArray[np.bool_]) -> None:
    (out := Path(sys.argv[2])).mkdir(parents=True)
    frame.filter(keep).write_parquet(out / "survivors.parquet")


def pieces(texts: pl.Series) -> Iterator[pl.Series]:
    filled = np.cumsum(texts.str.len_bytes().fill_null(0).to_numpy(), dtype=np.int64) // PIECE_BYTES
    edges = [0, *(np.flatnonzero(np.diff(filled)) + 1).tolist(), len(texts)]
    return (texts[start:stop] for start, stop in pairwise(edges))


def shingles(texts: pl.Series) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """The hashes of 5-grams of lower-cased words, end to end, and where each text begins."""
    words = texts.fill_null("").str.to_lowercase().str.extract_all(r"\w+")
    lengths = words.list.len().to_numpy().astype(np.int64)
    tokens = words.explode(empty_as_null=False).hash().to_numpy()
    if (lacking := np.maximum(WIDTH - lengths, 0)).any():
        tokens = np.insert(tokens, np.repeat(np.cumsum(lengths), lacking), 0)
    ends, count = np.cumsum(lengths + lacking), len(tokens) - (WIDTH - 1)
    hashes = np.zeros(count, np.uint64)
    for step in range(WIDTH):
        hashes += tokens[step : step + count]
        hashes *= ODD
    hashes ^= hashes >> np.uint64(29)
    whole = np.ones(count, np.bool_)
    for step in range(1, WIDTH):
        whole[ends[:-1] - step] = False
    offsets = ends - (WIDTH - 1) * np.arange(1, len(ends) + 1)
    return hashes[whole], np.r_[0, offsets].astype(np.uint64)
