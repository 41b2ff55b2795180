"""What a registered benchmark adds to an ingest, and how long a late one takes."""

from pathlib import Path
from statistics import median

from benchmarks import plants, stores
from benchmarks.bench import Bench
from benchmarks.report import Bar, Report

NONE, ONE_OPENING = "none", "passages of one opening"


def run(bench: Bench) -> Report:
    report, folder = Report(), bench.fresh("items")
    sets: dict[str, Path | None] = {NONE: None}
    for name, items in bench.items.items():
        sets[name] = plants.write_items(items, folder / f"{name}.jsonl")
    sets[ONE_OPENING] = plants.write_one_opening(bench.scaled(200_000), folder / "opening.parquet")
    for corpus in bench.corpora:
        times: dict[str, list[float]] = {name: [] for name in sets}
        late: dict[str, list[float]] = {name: [] for name in sets}
        for _ in range(bench.runs):
            for name, file in sets.items():
                store = bench.fresh("store") / "store"
                if file:
                    stores.command(store, "ingest", "--benchmark", file)
                times[name].append(stores.command(store, "ingest", "--pack", corpus.source).seconds)
                for other, later in sets.items() if name == NONE else ():
                    if later:
                        run = stores.command(store, "ingest", "--benchmark", later)
                        late[other].append(run.seconds)
        for name, seconds in times.items():
            ratio = median(seconds) / median(times[NONE])
            row = {"benchmark": name, "ingest, s": median(seconds), "ratio": ratio}
            report.add(corpus.name, row | {"late, s": median(late[name]) if late[name] else None})
            if name != NONE:
                must = 1.6 if name == ONE_OPENING else 1.25
                report.bars.append(Bar(f"{corpus.name} with {name}", ratio, must, at_most=True))
    bench.fresh("store")
    return report
