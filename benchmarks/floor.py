"""The least that any tool must spend: reading the input and writing the survivors."""

import sys
from pathlib import Path

from benchmarks.bench import Bench
from benchmarks.processes import Run, program
from benchmarks.scoring import Mask


def floor(bench: Bench, shards: Path, kept: Mask) -> Run:
    folder = bench.fresh("floor")
    kept.tofile(folder / "kept")
    return program(sys.executable, "floor", shards, folder / "out", folder / "kept")
