"""`with_rensa SHARDS OUT`: rensa signs and bands what Polars has shingled, on every core."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from rensa import RMinHash, RMinHashLSH

from benchmarks.programs import bands, with_polars


def new_index() -> Any:
    return RMinHashLSH(0.7, bands.HASHES, bands.HASHES // bands.BAND)


def matrix(hashes: NDArray[np.uint64], offsets: NDArray[np.uint64]) -> Any:
    return RMinHash.digest_matrix_from_flat_token_hashes(hashes, offsets, bands.HASHES, 1)


def sign(texts: pl.Series) -> tuple[Any, NDArray[np.bool_]]:
    """The signatures, and which rows are the first of their group in this piece."""
    hashes, offsets = with_polars.shingles(texts)
    signatures = matrix(hashes, offsets)
    # rensa flags a group's first row too, and is slow to hand out rows, so only these are fetched.
    flagged = np.array(new_index().insert_matrix_and_query_duplicate_flags(signatures, 0))
    first, sizes = ~flagged, np.diff(offsets).astype(np.int64)
    if flagged.any():
        ends = np.r_[0, np.cumsum(sizes[flagged])].astype(np.uint64)
        rows = matrix(hashes[np.repeat(flagged, sizes)], ends).to_rows()
        first[flagged] = bands.firsts(np.array(rows, np.uint32))
    return signatures, first


if __name__ == "__main__":
    frame, index, kept, done = with_polars.read(), new_index(), [], 0
    with ThreadPoolExecutor(with_polars.CORES) as pool:
        for signatures, first in pool.map(sign, with_polars.pieces(frame["text"])):
            kept.append(first & ~np.array(index.query_duplicate_flags_matrix(signatures)))
            index.insert_matrix(signatures, done)
            done += len(first)
    with_polars.write(frame, np.concatenate(kept))
