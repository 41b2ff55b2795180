from typing import Any

import dagster as dg

from fold_assets.assets.metadata import DOCUMENT_COLUMNS, column_lineage, column_schema, standing
from fold_assets.assets.resources import resource
from fold_assets.runs.names import Names
from fold_assets.store import deliveries, ledger
from fold_assets.store.deliveries import BEGINS, FINISHES
from fold_assets.store.ledger import Entry
from fold_assets.store.store import Store

LINEAGE = {name: ["admitted_corpus.decision", f"documents.{name}"] for name in ("id", "text")}


def corpus_metadata(store: Store, entry: Entry | None) -> dict[str, Any]:
    """Return the corpus's totals after the entry, which the UI plots, and what the entry did."""
    if entry is None:
        return standing(store, 0)
    what = {"event": describe(store, entry), "kind": entry.kind, "ledger_entry": str(entry.entry)}
    return what | standing(store, entry.entry)


def describe(store: Store, entry: Entry) -> str:
    """Return in words what an entry did. The one that finishes a correction stands for it all."""
    details = entry.details
    back = f"{details.get('readmitted', 0):,} readmitted"
    if entry.cycle is not None:
        done = f"Cycle {entry.cycle} is committed{' as a reference' if entry.reference else ''}"
        displaced = details.get("displaced")
        return f"{done}: {displaced:,} displaced, {back}" if displaced else done
    if first := details.get(FINISHES):
        delivery = deliveries.of_cycle(store, first)
        begun = delivery and deliveries.entry_of(store, BEGINS, delivery)
        replaced = begun.details["withdrawn"] if begun else 0
        return f"The correction in cycle {first} is done: {replaced:,} replaced, {back}"
    if entry.kind == "withdrawal":
        return f"{details['withdrawn']:,} withdrawn, {back}"
    if entry.kind == "benchmark":
        return f"A benchmark is registered, which {entry.contaminated:,} stored documents quote"
    if entry.kind == "benchmark_withdrawal":
        return f"A benchmark is withdrawn, {back}"
    return f"Ledger entry {entry.entry}: {entry.kind}"


def whole_corpus(names: Names) -> dg.AssetsDefinition:
    @dg.asset(
        key=names.asset("whole_corpus"),
        deps=[names.asset("admitted_corpus")],
        required_resource_keys={names.of("store")},
        io_manager_key=names.of("frames"),
        dagster_type=dg.Any,
        group_name=names.of("releases"),
        kinds={"polars"},
        metadata=column_schema(**DOCUMENT_COLUMNS) | column_lineage(names, LINEAGE),
    )
    def asset(context: dg.AssetExecutionContext) -> dg.Output[None]:
        """All admitted documents. Its version is the ledger's hash, which any change moves."""
        store = resource(context, names, "store").open()
        with store.connect():
            closed = ledger.closed(store)
            metadata = corpus_metadata(store, closed)
        version = dg.DataVersion(closed.hash if closed else ledger.GENESIS)
        return dg.Output(None, metadata=metadata, data_version=version)

    return asset
