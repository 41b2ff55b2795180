"""Memory beyond mapped files: for each corpus in the form given, and by the size of a cycle."""

from statistics import median

from benchmarks import stores
from benchmarks.bench import Bench
from benchmarks.corpus import name_of
from benchmarks.report import Bar, Report

CYCLES = (125_000, 500_000, 2_000_000)


def run(bench: Bench) -> Report:
    report = Report()
    for source in bench.sources:
        runs = [stores.command(bench.fresh("store"), "ingest", source) for _ in range(bench.runs)]
        most, seconds = max(run.memory for run in runs), median(run.seconds for run in runs)
        report.add("Files", {"file": source.name, "seconds": seconds, "memory, MB": most // 10**6})
        report.bars.append(Bar(f"ingest of {name_of(source)}, GB", most / 1e9, 3, at_most=True))
    for size in map(bench.scaled, CYCLES):
        store = bench.fresh("store") / "store"
        run = stores.command(
            store, "ingest", stores.next_of_stream(store, size)[1], "--cycle-size", size
        )
        report.add(
            "Cycles", {"documents": size, "seconds": run.seconds, "memory, MB": run.memory // 10**6}
        )
    *_, usual, large = (row["memory, MB"] for row in report.tables["Cycles"])
    # A tenth is allowed for the sampling, and for when the allocators give memory back.
    report.bars.append(Bar("memory for 4 times the cycle", large / usual, 1.1, at_most=True))
    bench.fresh("store")
    return report
