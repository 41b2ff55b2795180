"""The generated stream through the whole pipeline, one `ingest` a cycle."""

import shutil
from pathlib import Path
from statistics import fmean, median

import numpy as np

from benchmarks import stores
from benchmarks.bench import Bench
from benchmarks.floor import floor
from benchmarks.report import Bar, Report, Row
from benchmarks.scoring import score_stream

DOCUMENTS = 10_000_000
DISK_BYTES_EACH = 1_000


def store_of(bench: Bench) -> Path:
    return bench.work / "growth" / "store"


def size_of(bench: Bench) -> int:
    """All the documents, or half if the disk lacks room."""
    size = bench.scaled(DOCUMENTS)
    room = shutil.disk_usage(bench.out).free + stores.disk_bytes(store_of(bench))
    return size if room > size * DISK_BYTES_EACH else size // 2


def _cycle(bench: Bench, store: Path, *, with_floor: bool) -> tuple[Row, Row]:
    numbers, path = stores.next_of_stream(store, bench.scaled(stores.CYCLE))
    run = stores.command(store, "ingest", path)
    dropped, stages = stores.dropped(store, numbers), stores.stage_seconds(store)
    row = {
        "documents": numbers.stop,
        "seconds": run.seconds,
        "in stages, s": sum(stages.values()),
        "documents a second": round(len(numbers) / run.seconds),
        "memory, MB": run.memory // 10**6,
        "read from disk, MB": run.bytes_read // 10**6,
        **score_stream(np.array(numbers), dropped),
    }
    if with_floor:
        row["floor, s"] = floor(bench, path.parent, ~dropped).seconds
    path.unlink()
    return row, {"held": numbers.stop, **stages}


def run(bench: Bench) -> Report:
    report, store = Report(), store_of(bench)
    bench.fresh(store.parent.name)
    count = max(size_of(bench) // bench.scaled(stores.CYCLE), 2)
    for cycle in range(1, count + 1):
        row, stages = _cycle(bench, store, with_floor=cycle in (2, count))
        report.add("Cycles", row)
        report.add("Seconds by stage", stages)

    rows, totals, sizes = report.tables["Cycles"], stores.totals(store), stores.index_bytes(store)
    second, last, documents = rows[1], rows[-1], totals["documents"]
    seconds = [row["seconds"] for row in rows]
    disk, text = stores.disk_bytes(store), totals["text_bytes"]
    report.add(
        "Bytes",
        {"documents": documents, "admitted": totals["admitted"], "text": text, "store": disk}
        | sizes,
    )
    report.bars = [
        Bar("last cycle's throughput over the second's", seconds[1] / seconds[-1], 0.7),
        Bar("the same, in stages alone", second["in stages, s"] / last["in stages, s"]),
        Bar("the same, medians of 5 cycles", median(seconds[1:6]) / median(seconds[-5:])),
        Bar("the same, slowest cycle", seconds[1] / max(seconds)),
        Bar("recall on twins of the oldest", fmean(r["recall, oldest"] for r in rows), 0.999),
        Bar("the same, in the worst cycle", min(r["recall, oldest"] for r in rows), 0.999),
        Bar("wrongly dropped", sum(r["wrongly dropped"] for r in rows), 0, at_most=True),
        Bar("index bytes an admitted one", sizes["index"] / totals["admitted"], 1100, at_most=True),
        Bar(
            "store over 2.5 × text + 2 KB", disk / (2.5 * text + 2000 * documents), 1, at_most=True
        ),
    ]
    return report
