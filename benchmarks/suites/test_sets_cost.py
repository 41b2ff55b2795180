"""What all the public evaluation sets together add to an ingest, of pages and of conversations."""

import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import plants, stores
from benchmarks.bench import Bench
from benchmarks.corpus import Corpus
from benchmarks.registering import NO_SETS, note_refusals, register
from benchmarks.report import Bar, Report

MOST_RATIO = 1.2
ROW_GROUP = 10_000
SYSTEM_PROMPT = (
    "You are a helpful assistant. Continue the user's text in the same style, keep to the facts "
    "that it gives, and say so plainly if you do not know how it goes on."
)


def run(bench: Bench) -> Report:
    report = Report()
    if not bench.test_sets:
        print(NO_SETS, file=sys.stderr)
        return report
    refused: list[str] = []

    def cpu_seconds(documents: Path, sets: Sequence[Path]) -> float:
        store = bench.fresh("store") / "store"
        refused.extend(register(store, sets))
        return stores.command(store, "ingest", "--pack", documents).own_cpu_seconds

    for corpus in bench.corpora:
        conversations = _write_conversations(corpus, bench.fresh("chats") / "chats.parquet")
        for form, documents in (("pages", corpus.source), ("conversations", conversations)):
            pairs = [
                (cpu_seconds(documents, ()), cpu_seconds(documents, bench.test_sets))
                for _ in range(bench.runs)
            ]
            without, with_sets = map(median, zip(*pairs, strict=True))
            name, ratio = f"{corpus.name} as {form}", with_sets / without
            row = {"corpus": name, "no set": without, "all sets": with_sets, "ratio": ratio}
            report.add("CPU seconds of an ingest", row)
            report.bars.append(Bar(name, ratio, MOST_RATIO, at_most=True))
    note_refusals(report, list(dict.fromkeys(refused)))
    return report


def _write_conversations(corpus: Corpus, path: Path) -> Path:
    """Write each page as a conversation, in which the user says its first line."""
    parts = (text.partition("\n") for text in corpus.texts().to_pylist())
    rows = [
        plants.turns(system=SYSTEM_PROMPT, user=line, assistant=rest) for line, _, rest in parts
    ]
    pq.write_table(pa.table({"messages": rows}), path, ROW_GROUP, compression="zstd")
    return path
