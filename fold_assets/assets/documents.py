import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, DOC, cycle_asset, rows_result
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle.documents import list_documents
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.writer import Writer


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
    kinds={"parquet", "duckdb"},
)
def documents(
    context: dg.AssetExecutionContext, writer: dg.ResourceParam[Writer]
) -> dg.MaterializeResult[Output[None]]:
    """The cycle's documents in arrival order, each with its id, its file and its row."""
    cycle = cycle_of(context, writer.store)
    return rows_result(
        writer.store,
        list_documents(writer.store, cycle),
        documents=cycle.documents,
        rejected=cycle.rejected,
        text_bytes=cycle.text_bytes,
    )
