"""The tables of a release, streamed from the store."""

from collections.abc import Generator, Iterable

import numpy as np
import pyarrow as pa

from fold_assets.cluster.workers import Map
from fold_assets.columns import unify
from fold_assets.releases import contaminated, data, formats, release_rows
from fold_assets.releases.arrow_types import row_sizes
from fold_assets.releases.documents import DataColumns, Docs
from fold_assets.releases.manifest import CONTAMINATED, DATA, DUPLICATES, WITHDRAWN
from fold_assets.releases.shards import Contents, Rows
from fold_assets.store import segments
from fold_assets.store.releases import Scope
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store

PLACE = [("cycle", pa.int64()), ("source", pa.string()), ("row", pa.int64()), ("doc", pa.int64())]


def tables(
    store: Store, scope: Scope, columns: DataColumns, threads: int, spread: Map
) -> dict[str, Contents]:
    """Return the tables by folder. Rows are read only when they are drawn."""
    id_type = columns.schema.field("id").type
    twin_id_type = _twin_id_type(store, scope, columns, threads, spread)
    duplicates = pa.schema(
        [("id", id_type), ("twin_id", twin_id_type), ("similarity", pa.float64()), *PLACE]
        + [(f"twin_{name}", kind) for name, kind in [*PLACE, ("decision", pa.string())]]
    )
    withdrawn = pa.schema(
        [
            ("id", id_type),
            ("decision", pa.string()),
            *PLACE,
            ("release", pa.string()),
            ("position", pa.int64()),
        ]
    )
    encoder = formats.FORMATS[scope.format]
    found = {DATA: data.contents(store, scope, columns, twin_id_type, threads, spread)}
    for name, schema, query in [
        (DUPLICATES, duplicates, release_rows.duplicates),
        *([(WITHDRAWN, withdrawn, release_rows.withdrawn)] if scope.since else []),
    ]:
        rows = _listings(schema, query(store, scope, threads))
        found[name] = Contents(schema, rows, encoder(schema))
    if contaminated.stated(store, scope):
        schema = contaminated.schema(id_type)
        rows = _listings(schema, contaminated.rows(store, scope))
        found[CONTAMINATED] = Contents(schema, rows, encoder(schema))
    return found


def _twin_id_type(
    store: Store, scope: Scope, columns: DataColumns, threads: int, spread: Map
) -> pa.DataType:
    """A twin may lie outside the release: among the references, or in a later cycle."""
    with store.connect():
        outside = [s for s in segments.of_cycles(store) if s not in columns.segments]
        with_twins = release_rows.twin_cycles(store, scope, threads) if outside else set()
    schemas = list(spread(_checked_schema, [s for s in outside if s.cycle in with_twins]))
    if columns.segments or not schemas:
        schemas.append(columns.stored)
    return unify(pa.schema([schema.field("id")]) for schema in schemas).field("id").type


def _checked_schema(segment: Segment) -> pa.Schema:
    segment.require_intact()
    return segment.schema()


def _listings(schema: pa.Schema, tables: Iterable[pa.Table]) -> Generator[Rows]:
    for table in tables:
        cast = table.select(schema.names).cast(schema)
        yield Rows(
            np.arange(len(cast)), table["cycle"].to_numpy(), row_sizes(cast), cast, _as_known
        )


def _as_known(numbers: Docs, known: pa.Table) -> list[pa.Table]:
    return [known]
