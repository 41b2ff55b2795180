"""What the store knows about single documents."""

from collections.abc import Iterable
from typing import Any

from fold_assets.store import successions
from fold_assets.store.database import records, scalar
from fold_assets.store.standing import SHOWN
from fold_assets.store.store import Store

Record = dict[str, Any]


def with_id(store: Store, wanted: str, limit: int) -> tuple[list[int], int]:
    """The first documents of this id, and how many there are."""
    query = "SELECT min(doc, ?), count(*) FROM documents WHERE id = ?"
    with store.connect() as connection:
        [(docs, count)] = connection.execute(query, [limit, wanted]).fetchall()
    return docs or [], count


def ids_containing(store: Store, part: str, limit: int) -> list[str]:
    query = "SELECT id FROM documents WHERE contains(lower(id), lower(?)) LIMIT ?"
    with store.connect() as connection:
        return [id_ for (id_,) in connection.execute(query, [part, limit]).fetchall()]


def described(store: Store, docs: Iterable[int]) -> dict[int, Record]:
    """Where each document came from, and how it stands: `pending` until its cycle is committed."""
    wanted = f"doc IN ({', '.join(f'{doc:d}' for doc in {-1, *docs})})"
    query = f"""
        SELECT doc, id, id_is_integer, coalesce(decision, 'pending') AS decision,
               own.cycle, s.name AS source, s.location AS file, row, bytes
        FROM (SELECT * FROM documents WHERE {wanted}) own
        JOIN sources s USING (source)
        LEFT JOIN (SELECT doc, decision FROM {SHOWN} WHERE {wanted}) USING (doc)"""
    with store.connect() as connection:
        rows = records(connection, query)
    for row in rows:
        if row.pop("id_is_integer"):
            row["id"] = int(row["id"])
    return {row["doc"]: row for row in rows}


def history(store: Store, doc: int) -> list[Record]:
    """Every decision on the document, oldest first, with the kind of entry that made it."""
    inherited = successions.inherited(store, f"{doc:d}")
    query = f"""
        SELECT entry, kind, strftime(committed_at, '%Y-%m-%dT%H:%M:%SZ') AS committed_at,
               decision, twin AS twin_doc, similarity
        FROM (
            SELECT entry, decision, twin, similarity, 0 AS turn FROM judgements WHERE doc = {doc:d}
            UNION ALL
            SELECT entry, decision, twin, similarity, 1 FROM revisions WHERE doc = {doc:d}
            UNION ALL
            SELECT entry, 'duplicate', twin, similarity, 1 FROM ({inherited}))
        JOIN ledger USING (entry) WHERE entry <= closed_entry() ORDER BY entry, turn"""
    with store.connect() as connection:
        return records(connection, query)


def is_purged(store: Store, doc: int) -> bool:
    with store.connect() as connection:
        return bool(scalar(connection, f"SELECT count(*) FROM purged WHERE doc = {doc:d}"))


def duplicates_of(store: Store, doc: int, limit: int) -> tuple[dict[int, float], int]:
    """The similarity of the first documents that are dropped for this one, and how many are."""
    query = f"""
        SELECT min((doc, similarity), {limit:d}), count(*)
        FROM {SHOWN} WHERE twin = {doc:d} AND decision = 'duplicate'"""
    with store.connect() as connection:
        [(first, count)] = connection.execute(query).fetchall()
    return dict(first or []), count
