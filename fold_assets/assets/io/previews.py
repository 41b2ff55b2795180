"""The first rows of a cycle's tables, with ids in place of numbers.

They hold no text of a document, because Dagster keeps them where a purge does not reach.
"""

from typing import Any

from fold_assets.store.cycles import Cycle
from fold_assets.store.database import Connection, records, scalar

PREVIEW_ROWS = 10
_MATCH = "doc, twin, round(similarity, 4) AS similarity"
_COLUMNS = {
    "documents": "doc, (SELECT name FROM sources WHERE source = t.source) AS source, row, bytes",
    "signatures": "doc, shingles",
    "batch_duplicates": _MATCH,
    "index_matches": _MATCH,
}


def row_count(connection: Connection, table: str, cycle: int) -> int:
    return int(scalar(connection, f"SELECT count(*) FROM {table} WHERE cycle = ?", cycle))


def first_rows(connection: Connection, table: str, cycle: int) -> list[dict[str, Any]]:
    first = f"FROM {table} WHERE cycle = ? LIMIT {PREVIEW_ROWS}"
    query = f"SELECT {_COLUMNS[table]} FROM ({first}) t ORDER BY doc"
    return _with_ids(connection, records(connection, query, cycle))


def first_decisions(connection: Connection, table: str, cycle: Cycle) -> list[dict[str, Any]]:
    stop = min(cycle.first_doc + PREVIEW_ROWS, cycle.stop_doc)
    query = f"""SELECT doc, decision, twin AS twin_doc, round(similarity, 4) AS similarity
                FROM {table} WHERE doc >= {cycle.first_doc:d} AND doc < {stop:d} ORDER BY doc"""
    return _with_ids(connection, records(connection, query))


def _with_ids(connection: Connection, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if not rows:
        return []
    query = "SELECT doc, id FROM documents WHERE doc BETWEEN ? AND ? AND list_contains(?, doc)"
    docs = [row["doc"] for row in rows]
    ids = dict(connection.execute(query, [min(docs), max(docs), docs]).fetchall())
    return [{"doc": row["doc"], "id": ids.get(row["doc"]), **row} for row in rows]
