import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, DOC, SIMILARITY, cycle_asset
from fold_assets.assets.io.rows import RowsIOManager
from fold_assets.assets.metadata import contamination
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle.admit import admit
from fold_assets.cycle.writer import Writer
from fold_assets.store import versions
from fold_assets.store.ledger import Entry
from fold_native.batch import Matches
from fold_native.signatures import Signatures


@cycle_asset(
    {
        "entry": ("INTEGER", "The entry in the ledger that committed the cycle."),
        "cycle": CYCLE,
        "doc": DOC,
        "decision": ("VARCHAR", "admitted, duplicate, blank, contaminated or reference."),
        "twin": ("BIGINT", "For a duplicate, the document that stands for it."),
        "similarity": SIMILARITY,
    },
    kinds={"duckdb"},
    io_manager="frames",
    lineage={
        "doc": ["signatures.doc"],
        "decision": ["signatures.shingles", "batch_duplicates.twin", "index_matches.twin"],
        "twin": ["batch_duplicates.twin", "index_matches.twin"],
        "similarity": ["batch_duplicates.similarity", "index_matches.similarity"],
    },
)
def admitted_corpus(
    context: dg.AssetExecutionContext,
    writer: Writer,
    rows: RowsIOManager,
    signatures: Signatures,
    batch_duplicates: Matches,
    index_matches: Matches,
) -> dg.MaterializeResult[Entry]:
    """One decision for each document, made by the store's rule and committed to the ledger."""
    cycle, run_id = cycle_of(context, writer.store), context.run.run_id
    output = admit(writer.keeper, cycle, signatures, batch_duplicates, index_matches, run_id)
    entry = output.value
    version = entry.hash
    if cycle.committed:
        version = versions.of_cycles(writer.store)[cycle.number].version
    return dg.MaterializeResult(
        value=entry,
        data_version=dg.DataVersion(version),
        metadata={
            **rows.save(output),
            "admitted": entry.admitted,
            "duplicates": entry.duplicates,
            "blank": entry.blank,
            "reference": entry.reference,
            **contamination(writer.store, entry),
            **{n: entry.details[n] for n in ("displaced", "readmitted") if n in entry.details},
            "search_budget": entry.ef,
            "parent_hash": entry.parent,
        },
    )
