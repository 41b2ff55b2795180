"""A small cycle costs what the cycle costs, whatever the store holds."""

import os
from statistics import median

from benchmarks import generators, stores
from benchmarks.bench import Bench
from benchmarks.report import Bar, Report, Row

HELD, CYCLE = 2_000_000, 10_000


def run(bench: Bench) -> Report:
    report, large = Report(), bench.fresh("large") / "store"
    stores.grow(large, bench.scaled(HELD))
    runs: dict[int, list[Row]] = {0: [], bench.scaled(HELD): []}
    for _ in range(bench.runs):
        # An empty cycle makes the store, so that making it does not count against the empty one.
        empty = bench.fresh("empty") / "store"
        nothing = generators.write(generators.stream, range(0), empty.with_name("none.parquet"))
        stores.command(empty, "ingest", nothing)
        for rows, store in zip(runs.values(), (empty, large), strict=True):
            _, path = stores.next_of_stream(store, bench.scaled(CYCLE))
            os.sync()
            seconds = stores.command(store, "ingest", path).seconds
            stages = stores.stage_seconds(store)
            rows.append({"seconds": seconds, "in stages, s": sum(stages.values()), **stages})
    for held, rows in runs.items():
        report.add("Cycles", {"held": held} | {k: median(r[k] for r in rows) for k in rows[0]})
    few, many = report.tables["Cycles"]
    report.bars = [
        Bar(
            "time over that onto an empty store", many["seconds"] / few["seconds"], 2, at_most=True
        ),
        Bar("the same, in stages alone", many["in stages, s"] / few["in stages, s"]),
    ]
    bench.fresh("large")
    return report
