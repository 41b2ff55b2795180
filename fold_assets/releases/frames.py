"""A store's documents and decisions as lazy Polars frames.

A frame remembers one entry of the ledger, and asks the database how things stood then: a part at
a time, in short connections. So it streams, and neither waits for a writer's turn nor delays one.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
import pyarrow as pa
from polars.io.plugins import register_io_source

from fold_assets.columns import conform, empty_table
from fold_assets.errors import OrderError, StoreError
from fold_assets.releases.arrow_types import retyped
from fold_assets.releases.documents import DataColumns, Docs
from fold_assets.store import cycles, ledger, segments
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import QUERIED_DOCS
from fold_assets.store.store import Store
from fold_native.windows import windows


@dataclass(frozen=True)
class Snapshot:
    store: Store
    entry: int
    hash: str
    through: int
    """The last cycle that was committed."""
    chosen: list[Cycle]

    @classmethod
    def take(cls, store: Store, numbers: Sequence[int] | None) -> Self:
        with store.connect():
            head, registered = ledger.closed(store), cycles.registered(store)
            # An asset may ask for its own cycle while the correction that it is part of goes on.
            asked = [c.entry or 0 for c in registered if c.number in (numbers or ())]
            if max(asked, default=0) > (head.entry if head else 0):
                head = ledger.head(store)
        committed = {c.number: c for c in registered if head and 0 < (c.entry or 0) <= head.entry}
        for number in numbers or ():
            if number not in committed:
                raise OrderError(
                    f"cycle {number!r} is not committed; the last that is, is {len(committed)}"
                )
        chosen = [committed[n] for n in (committed if numbers is None else sorted(set(numbers)))]
        entry, hash = (head.entry, head.hash) if head else (0, ledger.GENESIS)
        return cls(store, entry, hash, len(committed), chosen)

    def query(self, text: str, docs: slice, macro: str = "decisions_at") -> pa.Table:
        """In `text`, `then` holds what the macro gives for those documents."""
        then = f"""SELECT * FROM {macro}({self.entry:d})
                   WHERE doc >= {docs.start:d} AND doc < {docs.stop:d}"""
        with self.store.connect() as connection:
            if self.entry and not ledger.with_hash(self.store, self.hash):
                raise StoreError("the store was rewound after this frame was made; make it again")
            return connection.sql(f'WITH "then" AS ({then}) {text}').to_arrow_table()


def admitted(store: Store, numbers: Sequence[int] | None) -> pl.LazyFrame:
    """The admitted documents of these cycles, or of all."""
    snapshot = Snapshot.take(store, numbers)
    columns = DataColumns.through(store, snapshot.through)
    schema = pa.schema(f.with_type(retyped(f.type, _for_polars)) for f in columns.schema)
    wanted = {cycle.number for cycle in snapshot.chosen}
    spans = sorted((s.first_doc, s.documents) for s in columns.segments if s.cycle in wanted)
    kept = """SELECT doc FROM "then" ORDER BY doc"""
    purged = f"SELECT doc FROM ({kept}) SEMI JOIN purged USING (doc)"

    def shown(query: str, span: slice) -> Docs:
        return np.asarray(snapshot.query(query, span, "released")["doc"], np.int64)

    def tables(names: list[str]) -> Iterator[pa.Table]:
        for first, count in spans:
            span = slice(first, first + count)
            with store.connect():
                docs = shown(kept, span)
                if len(shown(purged, span)):
                    raise StoreError("documents of this frame were purged since; make it again")
                # Asked for now, since a purge gives a segment a new file.
                holding = segments.holding(store, docs)
            for segment in holding:
                segment.require_intact()
                for table in columns.read(segment, docs, names):
                    yield conform(table, pa.schema(map(schema.field, names)))

    return _lazy("admitted", schema, tables)


def _for_polars(leaf: pa.DataType) -> pa.DataType:
    """A decimal with more digits than Polars has becomes text."""
    return pa.string() if pa.types.is_decimal(leaf) and leaf.precision > 38 else leaf


def decisions(store: Store, numbers: Sequence[int] | None) -> pl.LazyFrame:
    """The view `decisions`, for these cycles or for all."""
    snapshot = Snapshot.take(store, numbers)

    def rows(docs: slice) -> pa.Table:
        query = f"""
            SELECT d.doc, own.id, d.decision, d.twin AS twin_doc, other.id AS twin_id,
                   d.similarity, d.cycle, s.name AS source, own.row, own.bytes
            FROM "then" d JOIN documents own USING (doc) JOIN sources s USING (source)
            LEFT JOIN documents other ON other.doc = d.twin
            WHERE own.doc >= {docs.start:d} AND own.doc < {docs.stop:d} ORDER BY d.doc"""
        return snapshot.query(query, docs)

    def tables(names: list[str]) -> Iterator[pa.Table]:
        for first, stop in _runs(snapshot.chosen):
            yield from (rows(docs).select(names) for docs in windows(stop, first, QUERIED_DOCS))

    return _lazy("decisions", rows(slice(0, 0)).schema, tables)


def _runs(chosen: list[Cycle]) -> list[tuple[int, int]]:
    """The ranges of their documents, with neighbours joined: small cycles then share a query."""
    runs: list[tuple[int, int]] = []
    for cycle in chosen:
        joined = runs and runs[-1][1] == cycle.first_doc
        runs.append((runs.pop()[0] if joined else cycle.first_doc, cycle.stop_doc))
    return runs


def _lazy(
    name: str, schema: pa.Schema, tables: Callable[[list[str]], Iterator[pa.Table]]
) -> pl.LazyFrame:
    def source(
        columns: list[str] | None, wanted: pl.Expr | None, left: int | None, _: int | None
    ) -> Iterator[pl.DataFrame]:
        # A count asks for no column, and a frame without one has no height.
        for table in tables(columns or schema.names[: None if columns is None else 1]):
            frame = pl.DataFrame(table[:left])
            yield frame if wanted is None else frame.filter(wanted)
            if left is not None and not (left := left - len(frame)):
                return

    kinds = pl.DataFrame(empty_table(schema)).schema
    return register_io_source(source, schema=kinds, is_pure=True, explain_name=name)
