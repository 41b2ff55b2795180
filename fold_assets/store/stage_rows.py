"""The tables of a cycle's steps, and the record of which steps have run."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import pyarrow as pa

from fold_assets.store.database import insert
from fold_assets.store.quotes import QUOTES
from fold_assets.store.store import Store

INSERTED_BYTES = 64 << 20
_MATCHES = pa.schema({"doc": pa.int64(), "twin": pa.int64(), "similarity": pa.float64()})
SCHEMAS = {
    "documents": pa.schema(
        {
            "doc": pa.int64(),
            "source": pa.int32(),
            "row": pa.int64(),
            "id": pa.string(),
            "id_is_integer": pa.bool_(),
            "bytes": pa.int64(),
        }
    ),
    "signatures": pa.schema({"doc": pa.int64(), "shingles": pa.int64()}),
    "screening": QUOTES,
    "returned": pa.schema({"doc": pa.int64()}),
    "batch_duplicates": _MATCHES,
    "index_matches": _MATCHES,
}


class Stored(NamedTuple):
    seconds: float
    basis: str
    """The hash of the ledger's entry that the rows depend on, or ''."""


def find(store: Store, cycle: int, stage: str) -> Stored | None:
    """None if the step has not run."""
    query = "SELECT seconds, basis FROM stages WHERE cycle = ? AND stage = ?"
    with store.connect() as connection:
        rows = connection.execute(query, [cycle, stage]).fetchall()
    return Stored(*rows[0]) if rows else None


def seconds_by_stage(store: Store, cycle: int) -> dict[str, float]:
    query = "SELECT stage, seconds FROM stages WHERE cycle = ?"
    with store.connect() as connection:
        return dict(connection.execute(query, [cycle]).fetchall())


def read(store: Store, stage: str, docs: slice) -> pa.Table:
    """The stage's rows for these documents."""
    query = f"""SELECT {", ".join(SCHEMAS[stage].names)} FROM {stage}
                WHERE doc >= {docs.start:d} AND doc < {docs.stop:d} ORDER BY doc"""
    with store.connect() as connection:
        return connection.sql(query).to_arrow_table()


def save(
    store: Store, cycle: int, stage: str, rows: Iterable[pa.RecordBatch], seconds: float, basis: str
) -> None:
    """Replace the cycle's rows, whole or not at all."""
    tables = _gathered(rows, SCHEMAS[stage])
    # Other threads wait during the transaction, and most cycles have no more rows than these.
    first = list(islice(tables, 1))
    with store.transaction(rows_only=True) as connection:
        if find(store, cycle, stage):
            connection.execute(f"DELETE FROM {stage} WHERE cycle = ?", [cycle])
        for table in chain(first, tables):
            insert(connection, stage, table, cycle=cycle)
        record_seconds(store, cycle, stage, seconds, basis)


def _gathered(rows: Iterable[pa.RecordBatch], schema: pa.Schema) -> Iterator[pa.Table]:
    """Enough at a time for DuckDB's threads to share."""
    held: list[pa.RecordBatch] = []
    size = 0
    for batch in filter(len, rows):
        held.append(batch.select(schema.names).cast(schema))
        size += batch.nbytes
        if size >= INSERTED_BYTES:
            yield pa.Table.from_batches(held)
            held, size = [], 0
    if held:
        yield pa.Table.from_batches(held)


def record_seconds(store: Store, cycle: int, stage: str, seconds: float, basis: str = "") -> None:
    """Call this inside a transaction."""
    with store.connect(write=True) as connection:
        connection.execute("DELETE FROM stages WHERE cycle = ? AND stage = ?", [cycle, stage])
        connection.execute("INSERT INTO stages VALUES (?, ?, ?, ?)", [cycle, stage, basis, seconds])


def mark_done(store: Store, cycle: int, stage: str, seconds: float) -> None:
    """Record a step that follows the commit. Running it again does not change its time."""
    with store.transaction(rows_only=True):
        if not find(store, cycle, stage):
            record_seconds(store, cycle, stage, seconds)
