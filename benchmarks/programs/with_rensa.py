"""`with_rensa SHARDS OUT`: rensa signs and bands what Polars has shingled, on every core."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl
from rensa import RMinHash, RMinHashLSH

from benchmarks.programs import bands, with_polars


def sign(texts: pl.Series) -> Any:
    hashes, offsets = with_polars.shingles(texts)
    return RMinHash.digest_matrix_from_flat_token_hashes(hashes, offsets, bands.HASHES, 1)


if __name__ == "__main__":
    frame, index = with_polars.read(), RMinHashLSH(0.7, bands.HASHES, bands.HASHES // bands.BAND)
    dropped: list[bool] = []
    with ThreadPoolExecutor(with_polars.CORES) as pool:
        for signatures in pool.map(sign, with_polars.pieces(frame["text"])):
            dropped += index.insert_matrix_and_query_duplicate_flags(signatures, len(dropped))
    with_polars.write(frame, ~np.array(dropped))
