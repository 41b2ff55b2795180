"""`with_rensa SHARDS OUT`: rensa signs and bands what Polars has shingled, on every core."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from rensa import RMinHash, RMinHashLSH

from benchmarks.programs import bands, with_polars

Marks = NDArray[np.bool_]


class Index:
    def __init__(self) -> None:
        self._bands, self._count = RMinHashLSH(0.7, bands.HASHES, bands.HASHES // bands.BAND), 0

    def insert(self, signatures: Any) -> Marks:
        """Which rows share a band with another, of the index or of these."""
        flags = self._bands.insert_matrix_and_query_duplicate_flags(signatures, self._count)
        self._count += len(flags)
        return np.array(flags, np.bool_)


def sign(texts: pl.Series) -> tuple[Any, Any, Marks]:
    """The signatures of all rows; and those of the rows that lead a group here, with their marks.

    rensa flags a group's first row too, and is slow to hand out rows, so only groups are fetched.
    """
    hashes, offsets = with_polars.shingles(texts)
    sizes = np.diff(offsets).astype(np.int64)

    def matrix(rows: Marks) -> Any:
        own = hashes if rows.all() else hashes[np.repeat(rows, sizes)]
        ends = np.r_[0, np.cumsum(sizes[rows])].astype(np.uint64)
        return RMinHash.digest_matrix_from_flat_token_hashes(own, ends, bands.HASHES, 1)

    whole = matrix(np.ones(len(sizes), np.bool_))
    leading = Index().insert(whole)
    if leading.any():
        leading[leading] = bands.firsts(np.array(matrix(leading).to_rows(), np.uint32))
    return whole, matrix(leading), leading


if __name__ == "__main__":
    frame, index, kept = with_polars.read(), Index(), []
    with ThreadPoolExecutor(with_polars.CORES) as pool:
        for whole, leaders, leading in pool.map(sign, with_polars.pieces(frame["text"])):
            met_before = index.insert(leaders)
            kept.append(~index.insert(whole))
            kept[-1][leading] = ~met_before
    with_polars.write(frame, np.concatenate(kept))
