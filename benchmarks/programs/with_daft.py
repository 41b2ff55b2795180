"""`with_daft SHARDS OUT`: Daft's `normalize` and `minhash`, and then NumPy for the bands."""

import os
import sys
from pathlib import Path

os.environ |= {"DO_NOT_TRACK": "true", "DAFT_ANALYTICS_ENABLED": "0", "DAFT_PROGRESS_BAR": "0"}

import daft
import numpy as np
from daft.functions import minhash, normalize

from benchmarks.programs import bands

if __name__ == "__main__":
    frame = daft.read_parquet(sorted(map(str, Path(sys.argv[1]).iterdir())))
    words = normalize(frame["text"], remove_punct=True, lowercase=True, white_space=True)
    signed = minhash(words, num_hashes=bands.HASHES, ngram_size=5, hash_function="xxhash")
    table = frame.with_column("minhash", signed).to_arrow()
    signatures = np.concatenate([chunk.flatten().to_numpy() for chunk in table["minhash"].chunks])
    keep = bands.firsts(signatures.reshape(-1, bands.HASHES))
    survivors = daft.from_arrow(table.drop_columns("minhash").filter(keep))
    survivors.write_parquet(sys.argv[2], compression="zstd")
