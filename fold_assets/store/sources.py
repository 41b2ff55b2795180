"""The input files that the store has taken in."""

import hashlib
import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.common import hashing
from fold_assets.errors import SourceChangedError
from fold_assets.store.database import records
from fold_assets.store.ledger import canonical
from fold_assets.store.source_names import ORIGIN_PREFIX
from fold_assets.store.store import Store

MARK_PREFIX = "unfinished:"
"""Of the keys in `meta` that give the first source of a command that has not ended."""


@dataclass(frozen=True)
class Source:
    source: int
    cycle: int
    """The first cycle that holds some of it."""
    location: str
    name: str
    """Once it is registered, no input from another place has this name."""
    listed_as: str | None
    """The file's path below the folder that the user gave, which other inputs may have too.

    It is None while a store of format 1 or 2 has not been converted.
    """
    sha256: str
    size: int
    modified: int | None
    format: str
    text_field: str | None
    id_field: str | None
    whole_file: bool
    documents: int
    rejected: int


def with_sizes(store: Store, sizes: Collection[int]) -> list[tuple[Source, int | None]]:
    """The sources of those sizes. One that is here only in part comes with its last row here."""
    with store.connect() as connection:
        connection.register("sizes", pa.table({"size": pa.array(list(sizes), pa.int64())}))
        rows = records(
            connection,
            """SELECT s.*, CASE WHEN held < documents THEN last_row END AS last_row
               FROM sources s JOIN (
                   SELECT source, sum(documents) AS held, max(last_row) AS last_row
                   FROM cycle_sources GROUP BY source
               ) USING (source)
               WHERE size IN (SELECT size FROM sizes) ORDER BY source""",
        )
    last_rows = [row.pop("last_row") for row in rows]
    return [(Source(**row), last_row) for row, last_row in zip(rows, last_rows, strict=True)]


def origins(store: Store) -> dict[int, dict[str, Any]]:
    """For the sources that have one."""
    query = "SELECT key, value FROM meta WHERE starts_with(key, ?)"
    with store.connect() as connection:
        rows = connection.execute(query, [ORIGIN_PREFIX]).fetchall()
    return {int(key.removeprefix(ORIGIN_PREFIX)): json.loads(value) for key, value in rows}


def of_cycle(store: Store, cycle: int) -> list[Source]:
    query = """SELECT * FROM sources
               WHERE source IN (SELECT source FROM cycle_sources WHERE cycle = ?) ORDER BY source"""
    with store.connect() as connection:
        return [Source(**row) for row in records(connection, query, cycle)]


def cycles_of(store: Store, source: int) -> tuple[int, int]:
    """Return the first and the last cycle that hold some of the source."""
    query = "SELECT min(cycle), max(cycle) FROM cycle_sources WHERE source = ?"
    with store.connect() as connection:
        ((first, last),) = connection.execute(query, [source]).fetchall()
    return first, last


def most_alike(store: Store, among: list[int], rows: pa.Table, by_id: bool, most: int) -> list[int]:
    """Return the sources that have the most of these rows' ids or numbers, at similar lengths.

    The rows of a pending cycle are not listed yet, so the latest such sources are added.
    """
    key = "id" if by_id else "row"
    query = f"""
        WITH among AS (SELECT unnest($1::INTEGER[]) AS source)
        (SELECT source FROM documents d JOIN sampled s USING ({key}) SEMI JOIN among USING (source)
         GROUP BY source ORDER BY sum(1 / (8 + abs(d.bytes - s.bytes))) DESC, source DESC LIMIT $2)
        UNION ALL
        (SELECT source FROM sources SEMI JOIN among USING (source) ANTI JOIN stages USING (cycle)
         ORDER BY source DESC LIMIT $2)"""
    keys = rows[key].cast(pa.string()) if by_id else rows[key]
    sample = pa.table({key: keys, "bytes": pc.binary_length(rows["text"]).fill_null(0)})
    with store.connect() as connection:
        connection.register("sampled", sample)
        return [row["source"] for row in records(connection, query, among, most)]


def inputs_hash(store: Store, cycle: int) -> str:
    """One hash for which rows of which content a cycle holds, whatever the files are called."""
    return inputs_hashes(store, cycle, cycle)[0]


def inputs_hashes(store: Store, first: int, last: int) -> list[str]:
    """Return the `inputs_hash` of each cycle from `first` to `last`, by one query."""
    parts: dict[int, list[list[object]]] = {cycle: [] for cycle in range(first, last + 1)}
    with store.connect() as connection:
        for cycle, *part in connection.execute(
            """SELECT c.cycle, sha256, text_field, id_field, c.documents, last_row
               FROM cycle_sources c JOIN sources USING (source)
               WHERE c.cycle BETWEEN ? AND ? ORDER BY source""",
            [first, last],
        ).fetchall():
            parts[cycle].append(part)
    return [hashlib.sha256(canonical(own).encode()).hexdigest() for own in parts.values()]


def require_unchanged(store: Store, cycle: int) -> None:
    """Refuse a cycle whose file was edited. A file that is gone is fine: the store has its text."""
    for source in of_cycle(store, cycle):
        path = Path(source.location)
        if source.modified is None or not path.is_absolute() or not path.is_file():
            continue
        status = path.stat()
        if status.st_size == source.size and (
            status.st_mtime_ns == source.modified or hashing.sha256(path) == source.sha256
        ):
            continue
        raise SourceChangedError(
            f"{path} changed after it was registered as cycle {cycle}; to take the new content, "
            "run `fold-dedup rewind --pending` and ingest it again, or to keep the old, "
            "move the file away"
        )
