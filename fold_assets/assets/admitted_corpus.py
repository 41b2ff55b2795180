import dagster as dg

from fold_assets.assets.cycle_asset import CYCLE, DOC, SIMILARITY, cycle_asset
from fold_assets.assets.io import previews
from fold_assets.assets.metadata import preview
from fold_assets.assets.partitions import cycle_of
from fold_assets.cycle import admission
from fold_assets.index.writer import Writer
from fold_assets.store.stage_rows import StageRows


@cycle_asset(
    {
        "entry": ("INTEGER", "The entry in the ledger that committed the cycle."),
        "cycle": CYCLE,
        "doc": DOC,
        "decision": ("VARCHAR", "admitted, duplicate, blank or reference."),
        "twin": ("BIGINT", "For a duplicate, the earlier document that stands for it."),
        "similarity": SIMILARITY,
    },
    kinds={"duckdb"},
)
def admitted_corpus(
    context: dg.AssetExecutionContext,
    writer: dg.ResourceParam[Writer],
    batch_duplicates: StageRows | None,
    index_matches: StageRows | None,
) -> dg.MaterializeResult[None]:
    """One final decision for each document, made in arrival order and committed to the ledger."""
    cycle = cycle_of(context, writer.store)
    entry = admission.admit(writer, cycle, batch_duplicates, index_matches, context.run.run_id)
    with writer.store.connect() as connection:
        rows = previews.first_rows(connection, "judgements", cycle.number)
    return dg.MaterializeResult(
        data_version=dg.DataVersion(entry.hash),
        metadata={
            "dagster/table_name": "judgements",
            "dagster/partition_row_count": cycle.documents,
            "admitted": entry.admitted,
            "duplicates": entry.duplicates,
            "blank": entry.blank,
            "reference": entry.reference,
            **(
                {n: entry.details[n] for n in ("displaced", "readmitted")}
                if cycle.reference
                else {}
            ),
            "search_budget": entry.ef,
            "parent_hash": entry.parent,
            "preview": preview(rows),
        },
    )
