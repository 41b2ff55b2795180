from typing import Any

import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, DOC, SIMILARITY, cycle_asset
from fold_assets.assets.io import previews
from fold_assets.assets.io.rows import RowsIOManager
from fold_assets.assets.metadata import preview, standing
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle.admit import admit
from fold_assets.cycle.writer import Writer
from fold_assets.store import versions
from fold_assets.store.cycles import Cycle
from fold_assets.store.ledger import Entry
from fold_assets.store.store import Store
from fold_native.batch import Matches
from fold_native.signatures import Signatures


@cycle_asset(
    {
        "cycle": CYCLE,
        "doc": DOC,
        "decision": (
            "VARCHAR",
            "admitted, duplicate, blank, contaminated, reference or withdrawn.",
        ),
        "twin_doc": ("BIGINT", "For a duplicate, the document that stands for it."),
        "similarity": SIMILARITY,
    },
    kinds={"duckdb"},
    io_manager="frames",
    lineage={
        "doc": ["signatures.doc"],
        "decision": ["signatures.shingles", "batch_duplicates.twin", "index_matches.twin"],
        "twin_doc": ["batch_duplicates.twin", "index_matches.twin"],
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
    """Each document's decision, by the store's rule. A cycle's counts are as things stand."""
    cycle, run_id = cycle_of(context, writer.store), context.run.run_id
    output = admit(writer.keeper, cycle, signatures, batch_duplicates, index_matches, run_id)
    rows.save(output)
    entry, store = output.value, writer.store
    version, shown = entry.hash, entry.entry
    if cycle.committed:
        decided = versions.of_cycles(store)[cycle.number]
        version, shown = decided.version, decided.revised_by or shown
    return dg.MaterializeResult(
        value=entry,
        data_version=dg.DataVersion(version),
        metadata={**decisions_metadata(store, cycle, entry, shown), "seconds": output.seconds},
    )


def decisions_metadata(store: Store, cycle: Cycle, entry: Entry, shown: int) -> dict[str, Any]:
    """Describe the cycle that `entry` committed, as it stood after the entry numbered `shown`."""
    table = "judgements" if shown == entry.entry else f"decisions_at({shown:d})"
    first = ("admitted", "duplicates", "blank", "reference", "contaminated", "taken_down")
    with store.connect() as connection:
        return {
            **standing(store, shown, cycle),
            "as_first_judged": {name: getattr(entry, name) for name in first},
            **{n: entry.details[n] for n in ("displaced", "readmitted") if n in entry.details},
            "dagster/table_name": "decisions",
            "dagster/partition_row_count": cycle.documents,
            "preview": preview(previews.first_decisions(connection, table, cycle)),
            "search_budget": entry.ef,
            "parent_hash": entry.parent,
        }
