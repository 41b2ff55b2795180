"""What `verify` and a purge cost, each as a ratio to other work of the same run."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks import generators, stores
from benchmarks.bench import Bench
from benchmarks.report import Bar, Report
from fold_assets import Corpus

VERIFIED, CYCLES = 3_200, 32
PURGED = 50_000
LONG_DOCUMENTS, PARTS = 10_000, 32
"""A long document is so many texts of the generated stream, which makes about 2,000 words."""


def run(bench: Bench) -> Report:
    report = Report()
    for measure in (_verify_by_cycles, _purge_of_many, _purge_with_duplicates):
        measure(bench, report)
    bench.fresh("upkeep")
    return report


def _cpu_seconds(work: Callable[[], object]) -> float:
    """Time work in this process, since a command's imports would hide what is compared."""
    started = time.process_time()
    work()
    return time.process_time() - started


def _verify_by_cycles(bench: Bench, report: Report) -> None:
    folder, documents, seconds = bench.fresh("upkeep"), bench.scaled(VERIFIED), []
    path = generators.write(generators.stream, range(documents), folder / "input.parquet")
    for cycles in (1, CYCLES):
        corpus = Corpus(folder / f"store-{cycles}")
        corpus.ingest(path, cycle_size=-(-documents // cycles))
        seconds.append(median(_cpu_seconds(corpus.verify) for _ in range(bench.runs)))
        report.add("Verify", {"cycles": cycles, "CPU seconds": seconds[-1]})
    name = f"verify of {CYCLES} cycles over that of one"
    report.bars.append(Bar(name, seconds[1] / seconds[0], 3, at_most=True))


def _purge_of_many(bench: Bench, report: Report) -> None:
    numbers, runs = range(bench.scaled(PURGED)), []
    for _ in range(bench.runs):
        folder = bench.fresh("upkeep")
        path = generators.write(generators.stream, numbers, folder / "input.parquet")
        corpus = Corpus(folder / "store")
        withdraw = partial(corpus.withdraw, numbers)
        steps = (partial(corpus.ingest, path), withdraw, partial(withdraw, purge=True))
        runs.append(list(map(_cpu_seconds, steps)))
    ingest, withdrawal, purge = map(median, zip(*runs, strict=True))
    row = {"documents": len(numbers), "ingest": ingest, "withdraw": withdrawal, "purge": purge}
    report.add("Purge of all, CPU seconds", row)
    report.bars.append(Bar("purge over ingest, CPU time", purge / ingest, 2, at_most=True))


def _long_texts(numbers: generators.Numbers) -> pa.Array:
    parts = generators.stream((numbers[:, None] * PARTS + np.arange(PARTS)).ravel())
    offsets = np.arange(len(numbers) + 1, dtype=np.int32) * PARTS
    return pc.binary_join(pa.ListArray.from_arrays(offsets, parts), " ")


def _purge_with_duplicates(bench: Bench, report: Report) -> None:
    """Such a purge keeps every shingle, to keep twins out, and must not hold them all at once."""
    folder, numbers = bench.fresh("upkeep"), range(bench.scaled(LONG_DOCUMENTS))
    path, store = generators.write(_long_texts, numbers, folder / "long.parquet"), folder / "store"
    ingest = stores.command(store, "ingest", path).memory
    flags = ("--source", path, "--purge", "--with-duplicates")
    purge = stores.command(store, "withdraw", *flags).memory
    row = {"documents": len(numbers), "ingest": ingest // 10**6, "purge": purge // 10**6}
    report.add("Purge with duplicates, MB", row)
    name = "purge with duplicates over ingest, memory"
    report.bars.append(Bar(name, purge / ingest, 1.5, at_most=True))
