"""Rows as Dagster shows them."""

from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg

from fold_assets.common.terminal import printable
from fold_assets.runs.names import Names
from fold_assets.store import counts
from fold_assets.store.cycles import Cycle
from fold_assets.store.store import Store

CELL_CHARACTERS = 200
DOCUMENT_COLUMNS = {
    "id": ("VARCHAR or integer", "The document's id."),
    "text": ("VARCHAR", "Its text, as it arrived. Every other input column follows."),
}


def preview(rows: Sequence[Mapping[str, Any]]) -> dg.MetadataValue[Any]:
    """A table and not Markdown, so that the UI shows what users wrote and interprets none of it."""
    if not rows:
        return dg.MetadataValue.text("no rows")
    return dg.MetadataValue.table(
        [dg.TableRecord({name: _cell(value) for name, value in row.items()}) for row in rows],
        dg.TableSchema([dg.TableColumn(name) for name in rows[0]]),
    )


def _cell(value: Any) -> Any:
    return printable(value[:CELL_CHARACTERS]) if isinstance(value, str) else value


def column_schema(**columns: tuple[str, str]) -> dict[str, Any]:
    """An asset's metadata, from each column's type and description."""
    described = [dg.TableColumn(name, *column) for name, column in columns.items()]
    return {"dagster/column_schema": dg.TableSchema(described)}


def column_lineage(names: Names, lineage: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    """An asset's metadata, from the columns that each comes from, as ASSET.COLUMN."""

    def dependency(origin: str) -> dg.TableColumnDep:
        asset, column = origin.split(".")
        return dg.TableColumnDep(names.asset(asset), column)

    origins = {column: list(map(dependency, found)) for column, found in lineage.items()}
    return {"dagster/column_lineage": dg.TableColumnLineage(origins)} if origins else {}


def standing(store: Store, entry: int, only: Cycle | None = None) -> dict[str, Any]:
    """Return the counts after a ledger entry, of the whole corpus or of `only` one cycle."""
    with store.connect():
        found = counts.added(counts.by_cycle(store, entry, only).values())
        quoting = counts.by_benchmark(store, entry, only) if found["contaminated"] else {}
    return {"documents": sum(found.values()), **found} | (
        {"by_benchmark": quoting} if quoting else {}
    )
