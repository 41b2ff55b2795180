"""Whole corpora, Parquet in and survivors out, by us and by each peer."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks import stores
from benchmarks.bench import Bench
from benchmarks.corpus import Corpus
from benchmarks.floor import floor
from benchmarks.processes import Run, program
from benchmarks.report import Bar, Report, Row
from benchmarks.scoring import Mask, Scorer, survivors

ENGINE, PIPELINE = "Deduplicator", "ingest + release"
DECIDING, WHOLE = "to decisions, s", "whole processes, s"
SMALL_BYTES = 200e6
"""On a larger corpus, a slow peer runs only if a bar names it."""


@dataclass(frozen=True)
class Peer:
    environment: str
    arguments: tuple[str, ...] = ()
    slow: bool = True


PEERS = {
    "rensa": Peer("rensa", ("words",), slow=False),
    "rensa, split on spaces": Peer("rensa", ("split",), slow=False),
    "datasketch": Peer("datasketch"),
    "data-prep-kit": Peer("data-prep-kit"),
    "datatrove": Peer("datatrove"),
}
# (must, aim) for each corpus, by the name of its file.
BARS = {
    ("simplewiki", ENGINE, "rensa"): (8, 15),
    ("webdocs", ENGINE, "rensa"): (8, 15),
    ("webdocs", PIPELINE, "rensa"): (4, 8),
    ("webdocs", PIPELINE, "data-prep-kit"): (10, 25),
    ("simplewiki", PIPELINE, "rensa"): (1.5, 3),
    ("simplewiki", PIPELINE, "datatrove"): (20, 50),
}


def _figures(*runs: Run) -> Row:
    return {
        WHOLE: sum(run.seconds for run in runs),
        "CPU, s": sum(run.cpu_seconds for run in runs),
        "memory, MB": max(run.memory for run in runs) // 10**6,
    }


def _once(bench: Bench, corpus: Corpus, tool: str) -> tuple[Row, Path]:
    folder = bench.fresh("tool")
    out = folder / "out"
    # Or this tool would wait for the disk to take what the last one wrote.
    os.sync()
    if tool == PIPELINE:
        store = folder / "store"
        ingest = stores.command(store, "ingest", corpus.shards, "--pack")
        release = stores.command(store, "release", "v1", "--out", out)
        parts = {"ingest, s": ingest.seconds, "release, s": release.seconds}
        stages = stores.stage_seconds(store, stores.totals(store)["cycles"])
        return _figures(ingest, release) | parts | stages, out / "data"
    if tool == ENGINE:
        run = program(sys.executable, "deduplicator", corpus.shards, out)
    else:
        peer = PEERS[tool]
        name = f"with_{peer.environment.replace('-', '_')}"
        run = program(bench.python(peer.environment), name, corpus.shards, out, *peer.arguments)
    deciding = {DECIDING: run.said["deciding"]} if run.output.startswith('{"deciding"') else {}
    return _figures(run) | deciding, out


def _summary(tool: str, runs: list[Row]) -> Row:
    wholes = sorted(run[WHOLE] for run in runs)
    medians = {key: median(run[key] for run in runs) for key in runs[0]}
    return {"tool": tool, "runs": len(runs), "range": f"{wholes[0]:.2f}–{wholes[-1]:.2f}"} | medians


def _measure(bench: Bench, corpus: Corpus, runs: dict[str, int]) -> Iterator[tuple[Row, Mask]]:
    """The tools take turns, so that a change in the machine's speed meets them all."""
    figures: dict[str, list[Row]] = {tool: [] for tool in runs}
    kept = {}
    for turn in range(max(runs.values())):
        for tool in (tool for tool, most in runs.items() if turn < most):
            row, out = _once(bench, corpus, tool)
            figures[tool].append(row)
            kept[tool] = survivors(out, corpus.documents)
    scorer = Scorer(corpus.texts())
    for tool in runs:
        yield _summary(tool, figures[tool]) | scorer.score(kept[tool]), kept[tool]


def _rows(bench: Bench, corpus: Corpus) -> Iterator[Row]:
    runs, saved = {ENGINE: bench.runs, PIPELINE: bench.runs}, {}
    (bench.out / "peers").mkdir(exist_ok=True)
    for tool, peer in PEERS.items():
        if (
            (corpus.name, PIPELINE, tool) in BARS
            or not peer.slow
            or corpus.text_bytes < SMALL_BYTES
        ):
            saved[tool] = bench.out / "peers" / f"{corpus.name}-{corpus.text_bytes}-{tool}.json"
            if not (bench.reuse_peers and saved[tool].exists()):
                runs[tool] = bench.runs if tool == "rensa" else 1
    for row, kept in _measure(bench, corpus, runs):
        if row["tool"] in saved:
            Report({row["tool"]: [row]}).save(saved[row["tool"]])
            continue
        yield row
        if row["tool"] == PIPELINE:
            floors = [floor(bench, corpus.shards, kept) for _ in range(bench.runs)]
            yield _summary("floor", [_figures(r) | {DECIDING: r.said["deciding"]} for r in floors])
    for tool, path in saved.items():
        yield Report.load(path).tables[tool][0]


def _bars(corpus: Corpus, rows: dict[str, Row]) -> list[Bar]:
    bars = []
    for ours, key in ((ENGINE, DECIDING), (PIPELINE, WHOLE)):
        name, row = f"{corpus.name}, {ours}", rows[ours]
        for peer in PEERS:
            if key in rows.get(peer, {}):
                must, aim = BARS.get((corpus.name, ours, peer), (None, None))
                bars.append(Bar(f"{name}: × {peer}", rows[peer][key] / row[key], must, aim))
        bars += [
            Bar(f"{name}: time over the floor's", row[key] / rows["floor"][key]),
            Bar(f"{name}: recall", row["recall"], 0.999),
            Bar(f"{name}: unjustified drops", row["unjustified"], 0, at_most=True),
        ]
    return bars


def run(bench: Bench) -> Report:
    report = Report()
    for corpus in bench.corpora:
        for row in _rows(bench, corpus):
            report.add(corpus.name, row)
        report.bars += _bars(corpus, {row["tool"]: row for row in report.tables[corpus.name]})
    return report
