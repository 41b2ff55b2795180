"""The rows that a cycle's steps hand on to one another, and their tables."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from fold_assets.store.database import Connection, insert, records, scalar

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
    "batch_duplicates": _MATCHES,
    "index_matches": _MATCHES,
}


@dataclass(frozen=True)
class StageRows:
    """What one step made of one cycle."""

    stage: str
    cycle: int
    seconds: float
    basis: str = ""
    """The hash of the ledger that the rows depend on, if they do."""
    stream: Iterable[pa.RecordBatch] = ()
    """The rows, until they are stored."""
    stored: bool = False


def record_seconds(
    connection: Connection, cycle: int, stage: str, seconds: float, basis: str = ""
) -> None:
    connection.execute("DELETE FROM stages WHERE cycle = ? AND stage = ?", [cycle, stage])
    connection.execute("INSERT INTO stages VALUES (?, ?, ?, ?)", [cycle, stage, basis, seconds])


def seconds_by_stage(connection: Connection, cycle: int) -> dict[str, float]:
    query = "SELECT stage, seconds FROM stages WHERE cycle = ?"
    return dict(connection.execute(query, [cycle]).fetchall())


def find(connection: Connection, stage: str, cycle: int) -> StageRows | None:
    """What is stored, or None if the step has not run."""
    query = "SELECT seconds, basis FROM stages WHERE cycle = ? AND stage = ?"
    found: list[dict[str, Any]] = records(connection, query, cycle, stage)
    return StageRows(stage, cycle, **found[0], stored=True) if found else None


def matches(connection: Connection, rows: StageRows, docs: slice) -> pa.Table:
    """The stored matches of these documents."""
    query = f"""SELECT doc, twin, similarity FROM {rows.stage}
                WHERE cycle = {rows.cycle:d} AND doc >= {docs.start:d} AND doc < {docs.stop:d}"""
    return connection.sql(query).to_arrow_table()


def save(connection: Connection, rows: StageRows) -> None:
    """Replace the cycle's rows. Call this inside a transaction."""
    query = "SELECT count(*) FROM stages WHERE cycle = ? AND stage = ?"
    if scalar(connection, query, rows.cycle, rows.stage):
        connection.execute(f"DELETE FROM {rows.stage} WHERE cycle = ?", [rows.cycle])
    for batch in rows.stream:
        if len(batch):
            table = pa.table(batch).cast(SCHEMAS[rows.stage])
            insert(connection, rows.stage, table, cycle=rows.cycle)
    record_seconds(connection, rows.cycle, rows.stage, rows.seconds, rows.basis)
