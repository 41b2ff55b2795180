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
        "twin": ("BIGINT", "A document that an earlier cycle admitted."),
        "similarity": SIMILARITY,
    },
    io_manager_key="rows",
    kinds={"duckdb"},
)
def index_matches(
    context: dg.AssetExecutionContext,
    writer: dg.ResourceParam[Writer],
    batch_duplicates: StageRows | None,
) -> dg.MaterializeResult[StageRows]:
    """Documents with a twin in the corpus, found in the index as the cycle before left it."""
    cycle = cycle_of(context, writer.store)
    rows = stages.search_index(writer, cycle, batch_duplicates)
    return rows_result(writer.store, rows, parent_hash=rows.basis)
