"""Whole corpora, Parquet in and survivors out, by us and by each peer."""

import os
import sys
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


def _measure(bench: Bench, corpus: Corpus, tool: str, scorer: Scorer) -> tuple[Row, Mask]:
    runs = []
    for _ in range(1 if tool in PEERS and tool != "rensa" else bench.runs):
        figures, out = _once(bench, corpus, tool)
        runs.append(figures)
    kept = survivors(out, corpus.documents)
    return _summary(tool, runs) | scorer.score(kept), kept


def _peer(bench: Bench, corpus: Corpus, tool: str, scorer: Scorer) -> Row:
    saved = bench.out / "peers" / f"{corpus.name}-{corpus.text_bytes}-{tool}.json"
    if not (bench.reuse_peers and saved.exists()):
        saved.parent.mkdir(exist_ok=True)
        Report({tool: [_measure(bench, corpus, tool, scorer)[0]]}).save(saved)
    return Report.load(saved).tables[tool][0]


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
        scorer = Scorer(corpus.texts())
        for tool in (ENGINE, PIPELINE):
            row, kept = _measure(bench, corpus, tool, scorer)
            report.add(corpus.name, row)
        floors = [floor(bench, corpus.shards, kept) for _ in range(bench.runs)]
        figures = [_figures(run) | {DECIDING: run.said["deciding"]} for run in floors]
        report.add(corpus.name, _summary("floor", figures))
        for tool, peer in PEERS.items():
            named = (corpus.name, PIPELINE, tool) in BARS
            if named or not peer.slow or corpus.text_bytes < SMALL_BYTES:
                report.add(corpus.name, _peer(bench, corpus, tool, scorer))
        report.bars += _bars(corpus, {row["tool"]: row for row in report.tables[corpus.name]})
    return report
