import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, DOC, SIMILARITY, cycle_asset, rows_result
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle.batch import find_batch_twins
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.writer import Writer
from fold_native.batch import Matches
from fold_native.signatures import Signatures


@cycle_asset(
    {
        "cycle": CYCLE,
        "doc": DOC,
        "twin": ("BIGINT", "An earlier document of the same cycle."),
        "similarity": SIMILARITY,
    },
    kinds={"duckdb"},
    lineage={"doc": ["signatures.doc"]}
    | {name: ["signatures.shingles"] for name in ("twin", "similarity")},
)
def batch_duplicates(
    context: dg.AssetExecutionContext, writer: Writer, signatures: Signatures
) -> dg.MaterializeResult[Output[Matches]]:
    """Documents with a twin in their own cycle. Provisional: that twin may itself be dropped."""
    cycle = cycle_of(context, writer.store)
    twins = find_batch_twins(writer.store, cycle, signatures, writer.workers)
    return rows_result(writer.store, twins)
