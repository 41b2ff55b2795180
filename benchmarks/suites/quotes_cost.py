"""What a registered benchmark adds to an ingest, and what a late one takes, in CPU seconds."""

import random
import time
from pathlib import Path
from statistics import median

from benchmarks import plants, stores
from benchmarks.bench import Bench
from benchmarks.report import Bar, Report
from fold_assets import Corpus

NONE, ONE_OPENING = "none", "passages of one opening"
TABLE_DIGITS, GRID_DIGITS, FEW_GRIDS, MANY_GRIDS = 200_000, 200, 20, 200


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
                else:
                    # Otherwise only this ingest would pay for making the store.
                    Corpus(store).ingest()
                run = stores.command(store, "ingest", "--pack", corpus.source)
                times[name].append(run.own_cpu_seconds)
                for other, later in sets.items() if name == NONE else ():
                    if later:
                        run = stores.command(store, "ingest", "--benchmark", later)
                        late[other].append(run.own_cpu_seconds)
        for name, seconds in times.items():
            ratio = median(seconds) / median(times[NONE])
            row = {"benchmark": name, "ingest, s": median(seconds), "ratio": ratio}
            report.add(corpus.name, row | {"late, s": median(late[name]) if late[name] else None})
            if name != NONE:
                must = 1.6 if name == ONE_OPENING else 1.25
                report.bars.append(Bar(f"{corpus.name} with {name}", ratio, must, at_most=True))
    _grids_of_digits(report, bench.fresh("store"))
    return report


def _grids_of_digits(report: Report, folder: Path) -> None:
    """Register grids of three digits against one long table of them, which has their every shingle.

    Ten times the grids must not cost ten times as much. It runs in this process, since starting a
    command would take longer than the search.
    """
    rng, corpus, seconds = random.Random(1), Corpus(folder / "store"), {}

    def write(name: str, field: str, count: int, digits: int) -> Path:
        records = ({field: " ".join(rng.choices("0012", k=digits))} for _ in range(count))
        return plants.write_json_lines(records, folder / f"{name}.jsonl")

    corpus.ingest(write("table", "text", 1, TABLE_DIGITS))
    for count in (FEW_GRIDS, MANY_GRIDS):
        grids, started = (
            write(f"grids-{count}", "question", count, GRID_DIGITS),
            time.process_time(),
        )
        corpus.ingest(grids, benchmark=True)
        seconds[count] = time.process_time() - started
        report.add("Grids of digits", {"items": count, "late, s": seconds[count]})
    ratio = seconds[MANY_GRIDS] / seconds[FEW_GRIDS]
    report.bars.append(Bar(f"{MANY_GRIDS} grids against {FEW_GRIDS}", ratio, 3, at_most=True))
