import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, DOC, cycle_asset, rows_result
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle import stages
from fold_assets.index.writer import Writer
from fold_assets.store.stage_rows import StageRows
from fold_native.runtime import kernel


@cycle_asset(
    {
        "cycle": CYCLE,
        "doc": DOC,
        "shingles": ("BIGINT", "How many shingles the text gave, with repeats; 0 if it is blank."),
    },
    deps=["documents"],
    io_manager_key="rows",
    kinds={"duckdb"},
)
def signatures(
    context: dg.AssetExecutionContext, writer: dg.ResourceParam[Writer]
) -> dg.MaterializeResult[StageRows]:
    """Each document's shingles and its 112 MinHashes, kept in mapped files until it is judged."""
    cycle = cycle_of(context, writer.store)
    rows = stages.sign(writer, cycle)
    speed = cycle.text_bytes / 1e6 / rows.seconds
    return rows_result(writer.store, rows, megabytes_per_second=speed, kernel=kernel())
