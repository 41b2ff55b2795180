"""`floor SHARDS OUT MASK`: only reads the input and writes the survivors, which it is told."""

import sys
from pathlib import Path

import numpy as np

from benchmarks.programs.shards import serve

if __name__ == "__main__":
    with Path(sys.argv[3]).open("rb") as mask:
        serve(lambda texts: np.frombuffer(mask.read(len(texts)), np.bool_))
