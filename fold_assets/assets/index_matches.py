import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, DOC, SIMILARITY, cycle_asset, rows_result
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.search import search_corpus, take_turn
from fold_assets.cycle.writer import Writer
from fold_native.batch import Matches
from fold_native.signatures import Signatures


@cycle_asset(
    {
        "cycle": CYCLE,
        "doc": DOC,
        "twin": ("BIGINT", "A document that an earlier cycle admitted."),
        "similarity": SIMILARITY,
    },
    kinds={"duckdb"},
    lineage={"doc": ["signatures.doc"]}
    | {name: ["signatures.shingles", "batch_duplicates.twin"] for name in ("twin", "similarity")},
)
def index_matches(
    context: dg.AssetExecutionContext,
    writer: Writer,
    signatures: Signatures,
    batch_duplicates: Matches,
) -> dg.MaterializeResult[Output[Matches]]:
    """Documents with a twin in the corpus, found in the index as the cycle before left it."""
    cycle = cycle_of(context, writer.store)
    take_turn(writer.keeper, cycle)
    found = search_corpus(writer.keeper, cycle, signatures, batch_duplicates)
    return rows_result(writer.store, found, parent_hash=found.basis)
