"""The first rows of a cycle's tables, with ids in place of numbers.

They hold no text of a document, because Dagster keeps them where a purge does not reach.
"""

from typing import Any

from fold_assets.store.database import Connection, records, scalar

PREVIEW_ROWS = 10
_MATCH = "doc, twin, round(similarity, 4) AS similarity"
_COLUMNS = {
    "documents": "doc, (SELECT name FROM sources WHERE source = t.source) AS source, row, bytes",
    "signatures": "doc, shingles",
    "batch_duplicates": _MATCH,
    "index_matches": _MATCH,
    "judgements": "doc, decision, twin, round(similarity, 4) AS similarity",
}


def row_count(connection: Connection, table: str, cycle: int) -> int:
    return int(scalar(connection, f"SELECT count(*) FROM {table} WHERE cycle = ?", cycle))


def first_rows(connection: Connection, table: str, cycle: int) -> list[dict[str, Any]]:
    first = f"FROM {table} WHERE cycle = ? LIMIT {PREVIEW_ROWS}"
    query = f"SELECT {_COLUMNS[table]} FROM ({first}) t ORDER BY doc"
    rows = records(connection, query, cycle)
    if not rows:
        return []
    query = "SELECT doc, id FROM documents WHERE doc BETWEEN ? AND ? AND list_contains(?, doc)"
    docs = [row["doc"] for row in rows]
    ids = dict(connection.execute(query, [min(docs), max(docs), docs]).fetchall())
    return [{"doc": row["doc"], "id": ids.get(row["doc"]), **row} for row in rows]
