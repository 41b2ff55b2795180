"""A cycle onto the store of `growth`, with memory for only half of its index."""

from contextlib import ExitStack

import numpy as np

from benchmarks import stores
from benchmarks.bench import Bench
from benchmarks.memory_cap import capped, evict
from benchmarks.processes import BenchError
from benchmarks.report import Bar, Report
from benchmarks.scoring import score_stream
from benchmarks.suites import growth

CYCLE = 100_000
LEAST_CAP = 10**9
"""The process itself has to fit."""


def run(bench: Bench) -> Report:
    report, store = Report(), growth.store_of(bench)
    stores.grow(store, growth.size_of(bench))
    index = stores.index_bytes(store)["index"]
    if index // 2 < LEAST_CAP:
        raise BenchError(f"half of an index of {index:,} bytes holds no process: raise --scale")
    for state, cap in (("as left", None), ("emptied", None), ("emptied", index // 2)):
        numbers, path = stores.next_of_stream(store, bench.scaled(CYCLE))
        if state == "emptied":
            evict(store)
        with ExitStack() as stack:
            wrapper = stack.enter_context(capped(cap)) if cap else []
            run = stores.command(store, "ingest", path, wrapper=wrapper)
        row = {
            "page cache": state,
            "cap, MB": cap and cap // 10**6,
            "index, MB": index // 10**6,
            "documents": len(numbers),
            "seconds": run.seconds,
            "read from disk, MB": run.bytes_read // 10**6,
            **score_stream(np.array(numbers), stores.dropped(store, numbers)),
        }
        report.add("Cycles", row)
        report.add("Seconds by stage", stores.stage_seconds(store))
    _, free, tight = report.tables["Cycles"]
    report.bars = [
        Bar("time over that without a cap, both cold", tight["seconds"] / free["seconds"]),
        Bar("recall on twins of the oldest", tight["recall, oldest"], 0.999),
        Bar("wrongly dropped", tight["wrongly dropped"], 0, at_most=True),
    ]
    return report
