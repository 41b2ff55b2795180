import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, DOC, cycle_asset, rows_result
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle import stages
from fold_assets.index.writer import Writer
from fold_assets.store.stage_rows import StageRows


@cycle_asset(
    {
        "cycle": CYCLE,
        "doc": DOC,
        "source": ("INTEGER", "The input file, as numbered in the table `sources`."),
        "row": ("BIGINT", "The document's place in that file, from 1."),
        "id": ("VARCHAR", "The id from the input, or one made of file and row. It may repeat."),
        "id_is_integer": ("BOOLEAN", "Whether the input had the id as a number."),
        "bytes": ("BIGINT", "The length of the text in UTF-8."),
    },
    io_manager_key="rows",
    kinds={"parquet", "duckdb"},
)
def documents(
    context: dg.AssetExecutionContext, writer: dg.ResourceParam[Writer]
) -> dg.MaterializeResult[StageRows]:
    """The cycle's documents in arrival order, each with its id, its file and its row."""
    cycle = cycle_of(context, writer.store)
    return rows_result(
        writer.store,
        stages.list_documents(writer, cycle),
        documents=cycle.documents,
        rejected=cycle.rejected,
        text_bytes=cycle.text_bytes,
    )
