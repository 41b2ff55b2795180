"""The tables of a release, streamed from the store."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from fold_assets.columns import unify
from fold_assets.common.threads import in_order
from fold_assets.releases import formats, release_rows
from fold_assets.releases.arrow_types import row_sizes
from fold_assets.releases.documents import DataColumns, Docs
from fold_assets.releases.manifest import DATA, DUPLICATES, WITHDRAWN
from fold_assets.releases.shards import Rows
from fold_assets.store import segments
from fold_assets.store.releases import Scope
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store

PLACE = [("cycle", pa.int64()), ("source", pa.string()), ("row", pa.int64()), ("doc", pa.int64())]


@dataclass(frozen=True)
class Contents:
    schema: pa.Schema
    rows: Iterator[Rows]
    """Drawing them asks the database. Reading them does not, so any thread can."""
    encode: Callable[[Iterable[pa.Table]], Iterator[bytes]]
    """From the row groups of one shard to its bytes."""


def tables(store: Store, scope: Scope, columns: DataColumns, threads: int) -> dict[str, Contents]:
    """Return the tables by folder. Rows are read only when they are drawn."""
    id_type = columns.schema.field("id").type
    twin_id_type = _twin_id_type(store, scope, columns, threads)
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
    found = {DATA: _data(store, scope, columns, threads)}
    for name, schema, query in [
        (DUPLICATES, duplicates, release_rows.duplicates),
        *([(WITHDRAWN, withdrawn, release_rows.withdrawn)] if scope.since else []),
    ]:
        rows = map(partial(_listing, schema), query(store, scope, threads))
        found[name] = Contents(schema, rows, partial(encoder, schema))
    return found


def _twin_id_type(store: Store, scope: Scope, columns: DataColumns, threads: int) -> pa.DataType:
    """A twin may lie outside the release: among the references, or in a later cycle."""
    with store.connect():
        outside = [s for s in segments.of_cycles(store) if s not in columns.segments]
        with_twins = release_rows.twin_cycles(store, scope, threads) if outside else set()
    schemas = [segment.schema() for segment in outside if segment.cycle in with_twins]
    if columns.segments or not schemas:
        schemas.append(columns.stored)
    return unify(pa.schema([schema.field("id")]) for schema in schemas).field("id").type


def _listing(schema: pa.Schema, table: pa.Table) -> Rows:
    cast = table.cast(schema)
    return Rows(
        np.arange(len(cast)),
        cast["cycle"].to_numpy(),
        row_sizes(cast),
        lambda numbers: [cast.slice(numbers[0], len(numbers))],
    )


def _data(store: Store, scope: Scope, columns: DataColumns, threads: int) -> Contents:
    as_json = scope.format == "jsonl"

    def measure(part: tuple[Segment, Docs]) -> Rows:
        segment, docs = part
        cycles = np.broadcast_to(segment.cycle, len(docs))
        read = partial(columns.read, segment, shapes=as_json)
        return Rows(docs, cycles, columns.sizes(segment, docs), read)

    rows = in_order(measure, admitted_by_segment(store, scope, threads), threads)
    if as_json:
        encode = partial(formats.jsonl, columns.schema, positions=columns.positions)
        return Contents(columns.schema, rows, encode)
    return Contents(columns.schema, rows, partial(formats.parquet, columns.schema))


def admitted_by_segment(store: Store, scope: Scope, threads: int) -> Iterator[tuple[Segment, Docs]]:
    """The documents of `data/`, in order."""
    for docs in release_rows.admitted(store, scope, threads):
        for segment in segments.holding(store, docs):
            span = [segment.first_doc, segment.first_doc + segment.documents]
            yield segment, docs[slice(*docs.searchsorted(span))]
