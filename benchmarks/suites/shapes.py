"""Corpora that make other deduplicators quadratic, at a size and at ten times that size."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import generators, stores
from benchmarks.bench import Bench
from benchmarks.floor import floor
from benchmarks.generators import Numbers, Texts
from benchmarks.processes import program
from benchmarks.report import Bar, Report, Row
from benchmarks.scoring import Mask, survivors


@dataclass(frozen=True)
class Shape:
    texts: Texts
    twins: Callable[[Numbers], Mask]
    documents: int
    recall: float = 1


SHAPES = {
    "copies": Shape(generators.copies, lambda numbers: numbers > 0, 1_000_000),
    "one word": Shape(generators.single_words, lambda numbers: numbers < 0, 1_000_000),
    "template": Shape(generators.template, generators.template_twins, 200_000, 0.995),
}


def _once(bench: Bench, shape: Shape, shards: Path, size: int) -> Row:
    folder, twins = bench.fresh("tool"), shape.twins(np.arange(size))
    out, store = folder / "out", folder / "store"
    engine = program(sys.executable, "deduplicator", shards, out).said["deciding"]
    pipeline = stores.command(store, "ingest", shards).seconds
    both = (~survivors(out, size, "id"), stores.dropped(store, range(size)))
    return {
        "documents": size,
        "Deduplicator, s": engine,
        "ingest, s": pipeline,
        "floor, s": floor(bench, shards, ~twins).seconds,
        "recall": min(float(dropped[twins].mean()) for dropped in both) if twins.any() else 1.0,
        "wrongly dropped": max(int(dropped[~twins].sum()) for dropped in both),
    }


def _measure(bench: Bench, shape: Shape, sizes: tuple[int, int]) -> list[Row]:
    """The sizes take turns, so that a change in the machine's speed meets both."""
    folder = bench.fresh("shape")
    for size in sizes:
        generators.write(shape.texts, range(size), folder / str(size) / "all.parquet")
    turns = [
        [_once(bench, shape, folder / str(size), size) for size in sizes] for _ in range(bench.runs)
    ]
    return [
        runs[0] | {key: median(run[key] for run in runs) for key in runs[0] if key.endswith(", s")}
        for runs in zip(*turns, strict=True)
    ]


def run(bench: Bench) -> Report:
    report = Report()
    for name, shape in SHAPES.items():
        tenth = bench.scaled(shape.documents // 10)
        small, large = _measure(bench, shape, (tenth, 10 * tenth))
        for row in (small, large):
            report.add("Shapes", {"shape": name} | row)
        for tool in ("Deduplicator", "ingest"):
            longer = large[f"{tool}, s"] / small[f"{tool}, s"]
            report.bars.append(Bar(f"{name}, {tool}: time for 10 ×", longer, 15, at_most=True))
        report.bars += [
            Bar(f"{name}: recall", large["recall"], shape.recall),
            Bar(f"{name}: wrongly dropped", large["wrongly dropped"], 0, at_most=True),
        ]
    return report
