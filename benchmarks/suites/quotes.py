"""Planted benchmark items: how many we and Ai2's decon find, what else each flags, and the time."""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import plants, stores
from benchmarks.bench import Bench
from benchmarks.processes import BenchError, program
from benchmarks.report import Bar, Report

MOST_DOCUMENTS = 200_000
OURS = "fold-dedup"
DECON = {
    "decon": ("answers", 10),
    "decon, questions only": ("questions", 10),
    "decon, questions only, every token": ("questions", 1),
}

Tool = Callable[[Path, Path], tuple[float, set[int]]]
"""From the folders of documents and of items to the seconds, and the rows that were flagged."""


def run(bench: Bench) -> Report:
    report = Report()
    tools: dict[str, Tool] = {OURS: partial(_ours, bench)}
    try:
        python = bench.python("decon")
        tools |= {name: partial(_decon, bench, python, *how) for name, how in DECON.items()}
    except BenchError as error:
        print(f"Without decon: {error}", file=sys.stderr)
    for corpus in bench.corpora:
        clean = corpus.texts()[:MOST_DOCUMENTS].to_pylist()
        for name, items in bench.items.items():
            texts, rows = plants.planted(clean, items)
            asked = plants.write_items(items, bench.fresh("items") / "items.jsonl").parent
            documents = _write(texts, bench.fresh("documents"), bench.cores)
            runs = [
                {n: tool(documents, asked) for n, tool in tools.items()} for _ in range(bench.runs)
            ]
            _score(report, f"{name} in {corpus.name}", runs, rows)
    return report


def _score(
    report: Report,
    title: str,
    runs: list[dict[str, tuple[float, set[int]]]],
    rows: dict[str, list[int]],
) -> None:
    flagged = {tool: found for tool, (_, found) in runs[0].items()}
    for kind, own in rows.items():
        found = {tool: len(each.intersection(own)) for tool, each in flagged.items()}
        report.add(title, {"planted": f"{kind} ({len(own)})", **found})
        must = 0 if kind == plants.HALF else 0.98 if "changed" in kind else 1
        report.bars.append(Bar(f"{title}: {kind}", found[OURS] / len(own), must, at_most=not must))
    others = {tool: len(each.difference(*rows.values())) for tool, each in flagged.items()}
    report.add(title, {"planted": "Nothing", **others})
    report.bars.append(Bar(f"{title}: flagged without a plant", others[OURS], 0, at_most=True))
    seconds = {tool: median(each[tool][0] for each in runs) for tool in flagged}
    report.add(title, {"planted": "Seconds", **seconds})


def _write(texts: list[str], folder: Path, files: int) -> Path:
    """A file for each core, named by its first row."""
    size = -(-len(texts) // files)
    for first in range(0, len(texts), size):
        records = ({"text": text} for text in texts[first : first + size])
        plants.write_json_lines(records, folder / f"{first:09}.jsonl")
    return folder


def _ours(bench: Bench, documents: Path, items: Path) -> tuple[float, set[int]]:
    """The time includes storing and deduplicating the documents."""
    store = bench.fresh("store") / "store"
    seconds = stores.command(store, "ingest", "--benchmark", items).seconds
    seconds += stores.command(store, "ingest", "--pack", documents).seconds
    return seconds, {doc for (doc,) in stores.query(store, "SELECT doc FROM contaminated")}


def _decon(
    bench: Bench, python: Path, mode: str, step: int, documents: Path, items: Path
) -> tuple[float, set[int]]:
    reports = bench.fresh("reports")
    seconds = program(python, "with_decon", documents, items, reports, mode, step).seconds
    lines = (line for path in reports.rglob("*.jsonl") for line in path.read_bytes().splitlines())
    matches = map(json.loads, lines)
    return seconds, {int(Path(m["training_file"]).stem) + m["training_line"] for m in matches}
