from typing import Any

import dagster as dg

from fold_assets.assets.metadata import DOCUMENT_COLUMNS, column_lineage, column_schema
from fold_assets.assets.resources import resource
from fold_assets.runs.names import Names
from fold_assets.store import ledger
from fold_assets.store.ledger import Entry

LINEAGE = {name: ["admitted_corpus.decision", f"documents.{name}"] for name in ("id", "text")}


def entry_metadata(entry: Entry | None) -> dict[str, Any]:
    if entry is None:
        return {"entry": 0}
    counts = {name: value for name, value in entry.details.items() if isinstance(value, int)}
    cycle = {"cycle": entry.cycle} if entry.cycle else {}
    return {"entry": entry.entry, "kind": entry.kind, **cycle, **counts}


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
        head = ledger.head(resource(context, names, "store").open())
        version = dg.DataVersion(head.hash if head else ledger.GENESIS)
        return dg.Output(None, metadata=entry_metadata(head), data_version=version)

    return asset
