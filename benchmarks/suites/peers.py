"""Gigabytes of text, Parquet in and survivors out, by us and by the fastest peers."""

from pathlib import Path
from statistics import median

from benchmarks.bench import Bench
from benchmarks.corpus import name_of
from benchmarks.report import Bar, Report, Row
from benchmarks.tools import ENGINE, PEERS, PIPELINE, UNPACKED, deduplicate

WHOLE = "whole processes, s"
DOCUMENTS, TEXT_BYTES = 2_500_000, 3e9
"""A corpus is copied until it has about so many of either."""
REPEATED = (ENGINE, PIPELINE, UNPACKED, "FastSketchLSH")
BARS = {ENGINE: (2, 3), PIPELINE: (1.5, 2.5), UNPACKED: (None, 1)}


def _once(bench: Bench, tool: str, shards: Path) -> Row:
    runs, _ = deduplicate(bench, tool, shards)
    parts = {"ingest, s": runs[0].seconds, "release, s": runs[-1].seconds} if runs[1:] else {}
    return {
        WHOLE: sum(run.seconds for run in runs),
        "CPU, s": sum(run.cpu_seconds for run in runs),
        "memory, MB": max(run.memory for run in runs) // 10**6,
    } | parts


def _summary(tool: str, runs: list[Row]) -> Row:
    wholes = sorted(run[WHOLE] for run in runs)
    medians = {key: median(run[key] for run in runs) for key in runs[0]}
    return {"tool": tool, "runs": len(runs), "range": f"{wholes[0]:.1f}–{wholes[-1]:.1f}"} | medians


def run(bench: Bench) -> Report:
    """The tools take turns, so that a change in the machine's speed meets them all."""
    report = Report()
    for source in bench.originals:
        shards, name = bench.multiplied(source, DOCUMENTS, TEXT_BYTES), name_of(source)
        figures: dict[str, list[Row]] = {tool: [] for tool in (*BARS, *PEERS)}
        for turn in range(bench.runs):
            for tool in REPEATED if turn else figures:
                figures[tool].append(_once(bench, tool, shards))
        rows = {tool: _summary(tool, runs) for tool, runs in figures.items()}
        for row in rows.values():
            report.add(name, row)
        fastest = min(rows[peer][WHOLE] for peer in PEERS)
        for tool, marks in BARS.items():
            ratio = fastest / rows[tool][WHOLE]
            report.bars.append(Bar(f"{name}, {tool}: × the fastest peer", ratio, *marks))
    return report
