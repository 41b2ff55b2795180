"""Rows as Dagster shows them."""

from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg

from fold_assets.common.terminal import printable

CELL_CHARACTERS = 200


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


def column_schema(**columns: tuple[str, str]) -> dict[str, dg.TableSchema]:
    """An asset's metadata, from each column's type and description."""
    described = [dg.TableColumn(name, *column) for name, column in columns.items()]
    return {"dagster/column_schema": dg.TableSchema(described)}
