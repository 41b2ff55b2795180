import dagster as dg

from fold_assets.assets.cycle_asset import cycle_asset
from fold_assets.assets.partitions import cycle_of
from fold_assets.store import admission, stage_rows
from fold_assets.store.dagster_metadata import preview
from fold_assets.store.index_io_manager import LiveIndex
from fold_assets.store.writer import Writer


@cycle_asset(
    {
        "stage": ("VARCHAR", "A step of the cycle."),
        "seconds": ("DOUBLE", "The time it took."),
    },
    deps=["admitted_corpus"],
    kinds={"duckdb"},
)
def eval_metrics(
    context: dg.AssetExecutionContext, writer: dg.ResourceParam[Writer], hnsw_index: LiveIndex
) -> dg.MaterializeResult[None]:
    """The cycle's counts, its duplicate rate, and its time and throughput by stage."""
    cycle = cycle_of(context, writer.store)
    entry = admission.admit(writer, cycle, run_id=context.run.run_id)
    with writer.store.connect() as connection:
        seconds = stage_rows.seconds_by_stage(connection, cycle.number)
    # This marks the cycle as finished, so that no ingest takes it up again.
    admission.finish_stage(writer, cycle, "eval_metrics", 0.0)
    return dg.MaterializeResult(
        data_version=dg.DataVersion(entry.hash),
        metadata={
            "documents": cycle.documents,
            "admitted": entry.admitted,
            "duplicates": entry.duplicates,
            "duplicate_rate": entry.duplicates / max(cycle.documents, 1),
            "documents_per_second": cycle.documents / sum(seconds.values()),
            "index_nodes": hnsw_index.nodes,
            **{f"{stage}_seconds": value for stage, value in seconds.items()},
            "preview": preview([{"stage": s, "seconds": value} for s, value in seconds.items()]),
        },
    )
