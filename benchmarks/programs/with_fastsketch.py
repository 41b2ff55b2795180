"""`with_fastsketch SHARDS OUT`: FastSketchLSH signs what Polars has shingled, on every core."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl
from FastSketchLSH import FastSimilaritySketch

from benchmarks.programs import bands, with_polars


def sign(texts: pl.Series) -> Any:
    sketch = FastSimilaritySketch(size=bands.HASHES, seed=1)
    return sketch.batch_csr(*with_polars.shingles(texts), prehashed=True, num_threads=1)


if __name__ == "__main__":
    frame = with_polars.read()
    with ThreadPoolExecutor(with_polars.CORES) as pool:
        signatures = np.concatenate(list(pool.map(sign, with_polars.pieces(frame["text"]))))
    with_polars.write(frame, bands.firsts(signatures))
