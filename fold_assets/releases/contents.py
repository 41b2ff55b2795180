"""The tables of a release, streamed from the store."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.columns import conform, release_names, unify
from fold_assets.errors import StoreError
from fold_assets.releases import release_rows
from fold_assets.releases.manifest import DATA, DUPLICATES, WITHDRAWN
from fold_assets.releases.shards import MOST_WRITERS, Rows, in_order
from fold_assets.store import cycles, segments
from fold_assets.store.releases import Scope
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store

READ_BYTES = 8 << 20
BOOKKEEPING = ("doc", "source", "bytes", "row")
PLACE = [("cycle", pa.int64()), ("source", pa.string()), ("row", pa.int64()), ("doc", pa.int64())]


@dataclass(frozen=True)
class Contents:
    schema: pa.Schema
    rows: Callable[[int], Iterator[Rows]]
    """The rows that follow a given number of them."""


def tables(store: Store, scope: Scope, threads: int) -> dict[str, Contents]:
    """Return the tables by folder. Rows are read only when they are drawn."""
    with store.connect():
        released = {
            cycle.number
            for cycle in cycles.registered(store)
            if cycle.number <= scope.through and not cycle.reference
        }
        with_twins = released | release_rows.twin_cycles(store, scope)
        schemas = {s: _stored_schema(s) for s in segments.of_cycles(store) if s.cycle in with_twins}
    least = pa.schema({"id": pa.string(), "text": pa.large_string()})
    stored = unify([schema for s, schema in schemas.items() if s.cycle in released] or [least])
    ids = [pa.schema([schema.field("id")]) for schema in schemas.values()]
    id_type, twin_id_type = stored.field("id").type, unify(ids or [least]).field("id").type

    # A row group of a shard is far below the 2 GB that `string` can hold, and more tools know it.
    data = pa.schema(
        (name, pa.string() if field.name == "text" else field.type)
        for name, field in zip(release_names(stored), stored, strict=True)
    )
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
    found = {
        DATA: Contents(data, partial(_documents, store, scope, schemas, stored, data, threads)),
        DUPLICATES: _listing(duplicates, partial(release_rows.duplicates, store, scope)),
    }
    if scope.since:
        found[WITHDRAWN] = _listing(withdrawn, partial(release_rows.withdrawn, store, scope))
    return found


def _stored_schema(segment: Segment) -> pa.Schema:
    return pa.schema(field for field in segment.schema() if field.name not in BOOKKEEPING)


def _listing(schema: pa.Schema, query: Callable[[], Iterator[pa.Table]]) -> Contents:
    def rows(skip: int) -> Iterator[Rows]:
        for table in query():
            table, skip = table[skip:], max(skip - len(table), 0)
            yield Rows.of(table.cast(schema), table["cycle"].to_numpy())

    return Contents(schema, rows)


def _documents(
    store: Store,
    scope: Scope,
    schemas: dict[Segment, pa.Schema],
    stored: pa.Schema,
    released: pa.Schema,
    threads: int,
    skip: int,
) -> Iterator[Rows]:
    def read(job: tuple[Segment, NDArray[np.int64]]) -> Rows:
        segment, docs = job
        table = pa.concat_tables(segment.read(["doc", *schemas[segment].names], docs))
        if not np.array_equal(table["doc"].to_numpy(), docs) or table["text"].null_count:
            raise StoreError(f"{segment.path} lacks admitted documents: run `fold-dedup verify`")
        table = conform(table.drop_columns("doc"), stored).rename_columns(released.names)
        return Rows.of(table.cast(released), np.full(len(docs), segment.cycle))

    return in_order(read, _reads(store, scope, skip), min(threads, MOST_WRITERS))


def _reads(store: Store, scope: Scope, skip: int) -> Iterator[tuple[Segment, NDArray[np.int64]]]:
    """The admitted documents, in portions that share no row group."""
    for docs in release_rows.admitted(store, scope):
        docs, skip = docs[skip:], max(skip - len(docs), 0)
        for segment in segments.holding(store, docs):
            for start, stop in pairwise(docs.searchsorted(_portions(segment))):
                if start < stop:
                    yield segment, docs[start:stop]


def _portions(segment: Segment) -> list[int]:
    edges, doc, size = [segment.first_doc], segment.first_doc, 0
    with segment.open() as file:
        for group in map(file.metadata.row_group, range(file.num_row_groups)):
            doc, size = doc + group.num_rows, size + group.total_byte_size
            if size >= READ_BYTES:
                edges.append(doc)
                size = 0
    return [*edges, segment.first_doc + segment.documents]
