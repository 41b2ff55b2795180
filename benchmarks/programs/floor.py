"""`floor SHARDS OUT MASK`: only reads the input and writes the survivors, which it is told."""

import sys

import numpy as np

from benchmarks.programs.shards import serve

if __name__ == "__main__":
    serve(lambda _: np.load(sys.argv[3]))
