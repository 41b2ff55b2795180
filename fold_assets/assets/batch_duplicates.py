import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, DOC, SIMILARITY, cycle_asset, rows_result
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle import stages
from fold_assets.index.writer import Writer
from fold_assets.store.stage_rows import StageRows


@cycle_asset(
    {
        "cycle": CYCLE,
        "doc": DOC,
        "twin": ("BIGINT", "An earlier document of the same cycle."),
        "similarity": SIMILARITY,
    },
    deps=["signatures"],
    io_manager_key="rows",
    kinds={"duckdb"},
)
def batch_duplicates(
    context: dg.AssetExecutionContext, writer: dg.ResourceParam[Writer]
) -> dg.MaterializeResult[StageRows]:
    """Documents with a twin in their own cycle. Provisional: that twin may itself be dropped."""
    cycle = cycle_of(context, writer.store)
    return rows_result(writer.store, stages.find_batch_duplicates(writer, cycle))
