"""Corpora that make other deduplicators quadratic, at a size and at ten times that size."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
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


def _measure(bench: Bench, shape: Shape, size: int) -> Row:
    shards, twins = bench.fresh("shape"), shape.twins(np.arange(size))
    generators.write(shape.texts, range(size), shards / "all.parquet")
    engine, pipeline = [], []
    for _ in range(bench.runs):
        folder = bench.fresh("tool")
        out, store = folder / "out", folder / "store"
        engine.append(program(sys.executable, "deduplicator", shards, out).said["deciding"])
        pipeline.append(stores.command(store, "ingest", shards).seconds)
    both = (~survivors(out, size, "id"), stores.dropped(store, range(size)))
    return {
        "documents": size,
        "Deduplicator, s": median(engine),
        "ingest, s": median(pipeline),
        "floor, s": floor(bench, shards, ~twins).seconds,
        "recall": min(float(dropped[twins].mean()) for dropped in both) if twins.any() else 1.0,
        "wrongly dropped": max(int(dropped[~twins].sum()) for dropped in both),
    }


def run(bench: Bench) -> Report:
    report = Report()
    for name, shape in SHAPES.items():
        tenth = bench.scaled(shape.documents // 10)
        for size in (tenth, 10 * tenth):
            report.add("Shapes", {"shape": name} | _measure(bench, shape, size))
        small, large = report.tables["Shapes"][-2:]
        for tool in ("Deduplicator", "ingest"):
            longer = large[f"{tool}, s"] / small[f"{tool}, s"]
            report.bars.append(Bar(f"{name}, {tool}: time for 10 ×", longer, 15, at_most=True))
        report.bars += [
            Bar(f"{name}: recall", large["recall"], shape.recall),
            Bar(f"{name}: wrongly dropped", large["wrongly dropped"], 0, at_most=True),
        ]
    return report
