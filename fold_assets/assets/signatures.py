import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, DOC, cycle_asset, rows_result
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.screen import sign_and_screen
from fold_assets.cycle.writer import Writer
from fold_native.runtime import kernel
from fold_native.stored_signatures import StoredSignatures


@cycle_asset(
    {
        "cycle": CYCLE,
        "doc": DOC,
        "shingles": ("BIGINT", "How many shingles the text gave, with repeats; 0 if it is blank."),
    },
    after=["documents"],
    lineage={"doc": ["documents.doc"], "shingles": ["documents.text"]},
    kinds={"duckdb"},
)
def signatures(
    context: dg.AssetExecutionContext, writer: Writer
) -> dg.MaterializeResult[Output[StoredSignatures]]:
    """Each document's shingles and its 112 MinHashes, kept in mapped files until it is judged."""
    cycle = cycle_of(context, writer.store)
    signed = sign_and_screen(writer, cycle)
    speed = cycle.text_bytes / 1e6 / signed.seconds
    return rows_result(writer.store, signed, megabytes_per_second=speed, kernel=kernel())
