import time
from collections.abc import Iterator
from typing import Any

import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, cycle_asset
from fold_assets.assets.metadata import preview
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle.recall.metrics import metrics_of
from fold_assets.cycle.recall.verdict import judge_recall
from fold_assets.cycle.writer import Writer
from fold_assets.index.protocol import SearchIndex
from fold_assets.store import evaluations, stage_rows
from fold_assets.store.ledger import Entry
from fold_assets.store.store import Store

RECALL_CHECK = "recall_holds"
FIRST_JUDGED = {name: f"{name}_as_first_judged" for name in ("admitted", "duplicates")}


def _sampled(prefix: str, name: str, sample: str, rate: str) -> dict[str, tuple[str, str]]:
    return {
        f"{prefix}_sample": ("INTEGER", sample),
        f"{prefix}_{name}": ("DOUBLE", rate),
        f"{prefix}_low": ("DOUBLE", "The low end of its 95% interval."),
        f"{prefix}_high": ("DOUBLE", "The high end."),
    }


COLUMNS = {
    "cycle": CYCLE,
    "documents": ("BIGINT", "Documents in the cycle."),
    "admitted": ("BIGINT", "Those that were admitted, as first judged."),
    "duplicates": ("BIGINT", "Those that had a twin, as first judged."),
    "duplicate_rate": ("DOUBLE", "Their share, as first judged."),
    "seconds": ("DOUBLE", "The cycle's time. The table `stages` has each step's."),
    "measuring_seconds": ("DOUBLE", "The part of it that went into measuring recall."),
    "documents_per_second": ("DOUBLE", "Its throughput."),
    "search_budget": ("INTEGER", "The ef that the cycle searched with."),
    "next_search_budget": ("INTEGER", "The ef that it leaves to the next."),
    "recall_floor": ("DOUBLE", "The recall below which the check fails."),
    **_sampled(
        "self_search", "rate", "Admitted documents searched for.", "The share that was found."
    ),
    **_sampled(
        "probe", "recall", "Documents edited to just above the threshold.", "The share caught."
    ),
    **_sampled(
        "audit", "leak_rate", "Admitted documents compared with all.", "The share with a twin."
    ),
    "note": ("VARCHAR", "Why something was not measured."),
}


@cycle_asset(
    COLUMNS,
    io_manager=None,
    kinds={"duckdb"},
    lineage={name: ["admitted_corpus.decision"] for name in ("admitted", "duplicates")},
    checks={RECALL_CHECK: "Recent cycles measured recall, and it is at the floor or above."},
)
def eval_metrics(
    context: dg.AssetExecutionContext,
    writer: Writer,
    admitted_corpus: Entry,
    hnsw_index: SearchIndex,
) -> Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]:
    """The cycle's counts and duplicate rate as first judged, its times, and its recall."""
    cycle, entry = cycle_of(context, writer.store), admitted_corpus
    record = context.instance.get_run_record_by_id(context.run.run_id)
    elapsed = time.time() - record.start_time if record and record.start_time else 0.0
    with writer.store.transaction():
        seconds = stage_rows.seconds_by_stage(writer.store, cycle.number)
        row = evaluations.keep_metrics(writer.store, metrics_of(cycle, entry, seconds, elapsed))
    seconds.pop("eval_metrics", None)
    yield dg.MaterializeResult(
        data_version=dg.DataVersion(entry.hash),
        metadata={
            **metrics_metadata(row),
            **{f"{stage}_seconds": value for stage, value in seconds.items()},
            "index_nodes": len(hnsw_index),
        },
    )
    yield dg.AssetCheckResult(check_name=RECALL_CHECK, **recall_verdict(writer.store, entry))
    # Only once Dagster has recorded the above is the cycle finished, and left alone by ingests.
    stage_rows.mark_done(writer.store, cycle.number, "eval_metrics", 0.0)


def metrics_metadata(row: dict[str, Any]) -> dict[str, Any]:
    """Describe a row of the table. A plot shows only a figure's name, so that has the label."""
    named = {FIRST_JUDGED.get(name, name): value for name, value in row.items()}
    figures = {name: value for name, value in named.items() if value is not None}
    del figures["cycle"]
    return {**figures, "dagster/table_name": "eval_metrics", "preview": preview([named])}


def recall_verdict(store: Store, entry: Entry) -> dict[str, Any]:
    """Return the fields of the check's result. It only warns if nothing was measured."""
    verdict, levels = judge_recall(store, entry), dg.AssetCheckSeverity
    return {
        "passed": bool(verdict.holds),
        "severity": levels.WARN if verdict.holds is None else levels.ERROR,
        "description": verdict.words,
        "metadata": verdict.figures,
    }
