"""Each tool's way from a folder of Parquet files to its survivors."""

import os
import sys
from pathlib import Path

from benchmarks import stores
from benchmarks.bench import Bench
from benchmarks.processes import Run, program

ENGINE, PIPELINE, UNPACKED = "Deduplicator", "ingest --pack, release", "ingest, release"
PEERS = {"FastSketchLSH": "fastsketch", "rensa": "rensa", "Daft": "daft"}


def deduplicate(bench: Bench, tool: str, shards: Path) -> tuple[list[Run], Path]:
    """Returns its processes, and the folder of its survivors."""
    folder = bench.fresh("tool")
    out = folder / "out"
    # Or this tool would wait for the disk to take what the last one wrote.
    os.sync()
    if tool == ENGINE:
        return [program(sys.executable, "deduplicator", shards, out)], out
    if tool in PEERS:
        return [program(bench.python(PEERS[tool]), f"with_{PEERS[tool]}", shards, out)], out
    store, flags = folder / "store", ["--pack"] if tool == PIPELINE else []
    ingest = stores.command(store, "ingest", shards, *flags)
    return [ingest, stores.command(store, "release", "v1", "--out", out)], out / "data"
