"""The paper's 50 million documents in one store: copies of the first corpus, in one `ingest`."""

import json
import sys
from pathlib import Path

import duckdb
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from benchmarks import copies, corpus, processes, stores
from benchmarks.bench import Bench
from benchmarks.report import Report, Row
from fold_assets.insight.disk import bytes_by_part
from fold_assets.store.store import Store

DOCUMENTS = 50_800_000
PAPER = (544, 599)
"""Documents a second, on 32 cores with 480 GB, and on longer texts."""


def _duplicates_by_copy(store: Path) -> list[int]:
    query = """SELECT count(*) FROM judgements JOIN documents USING (doc)
               WHERE decision = 'duplicate' GROUP BY split_part(id, '/', 1)"""
    with duckdb.connect(store / "store.duckdb", read_only=True) as connection:
        return [count for (count,) in connection.execute(query).fetchall()]


def _cycles(report: Report, marks: list[Row]) -> None:
    """Each cycle from the commit before it to its own."""
    held, before = 0, {"seconds": 0.0, "cpu_seconds": 0.0}
    for mark in marks:
        held, seconds = held + mark["documents"], mark["seconds"] - before["seconds"]
        row = {
            "documents": held,
            "seconds": seconds,
            "CPU seconds": mark["cpu_seconds"] - before["cpu_seconds"],
            "documents a second": round(mark["documents"] / seconds),
            "memory, MB": mark["memory"] // 10**6,
        }
        report.add("Cycles", row)
        before = mark


def _levelness(rows: list[Row]) -> Row:
    held, seconds = (np.array([row[name] for row in rows]) for name in ("documents", "seconds"))
    tenths = np.diff(np.interp(np.linspace(0, held[-1], 11), [0, *held], [0, *seconds.cumsum()]))
    # The first cycle's time includes starting.
    full = seconds[1:][np.diff(held) == held[0]]
    return {
        "last tenth's speed over the second's": float(tenths[1] / tenths[-1]),
        "slowest full cycle's over the median": float(np.median(full) / full.max()),
    }


def plot(rows: list[Row], path: Path) -> None:
    figure = Figure(figsize=(7.5, 3.4), layout="constrained")
    axes = figure.subplots()
    held, speeds = ([row[name] for row in rows] for name in ("documents", "documents a second"))
    axes.plot(held, speeds, ".-", color="#0072B2", label="fold-dedup, each cycle")
    label = f"The paper: {PAPER[0]} to {PAPER[1]}, on 32 cores and longer texts"
    axes.axhspan(*PAPER, color="#E69F00", label=label)
    axes.set(title="Documents a second", xlabel="Documents in the store", yscale="log")
    axes.set(ylim=(100, 4 * max(speeds)))
    axes.legend(frameon=False, loc="center right")
    axes.spines[["top", "right"]].set_visible(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(EngFormatter(sep=""))
    figure.savefig(path, dpi=100)


def run(bench: Bench) -> Report:
    report, folder = Report(), bench.fresh("scale")
    store, alone = folder / "store", folder / "alone"
    original = corpus.load(bench.corpora[0].source, folder / "spool")
    count = max(round(bench.scaled(DOCUMENTS) / len(original)), 2)
    inputs = bench.out / "copies" / f"{bench.corpora[0].name}-{count}"
    if not inputs.exists():
        inputs.parent.mkdir(exist_ok=True)
        copies.write(original, count, bench.fresh("scale/inputs")).rename(inputs)
    size = min(stores.CYCLE, count * len(original) // 20)

    log = bench.out / "scale-cycles.jsonl"
    ingest = processes.program(sys.executable, "cycles", store, inputs, size, log)
    _cycles(report, list(map(json.loads, log.read_bytes().splitlines())))
    plot(report.tables["Cycles"], bench.out / "scale.png")
    report.add("Levelness", _levelness(report.tables["Cycles"]))

    stores.command(alone, "ingest", bench.corpora[0].source)
    found, totals = _duplicates_by_copy(store), stores.totals(store)
    duplicates: Row = {"the original alone": stores.totals(alone)["duplicates"], "copies": count}
    report.add(
        "Duplicates", duplicates | {"fewest in a copy": min(found) if len(found) == count else 0}
    )
    counts = {name: totals[name] for name in ("documents", "admitted", "text_bytes")}
    report.add("Bytes", counts | bytes_by_part(Store(store)))

    def measured(name: str, done: processes.Run) -> None:
        report.add(
            "Commands",
            {"command": name, "seconds": done.seconds, "memory, MB": done.memory // 10**6},
        )

    measured("ingest", ingest)
    named = f"{count // 2}/{original['id'][0]}"
    for words in (
        ["status"],
        ["explain", named],
        ["release", "all"],
        ["withdraw", named, "--purge"],
        ["verify"],
    ):
        measured(
            " ".join(word for word in words if word not in (named, "all")),
            stores.command(store, *words),
        )
    return report
