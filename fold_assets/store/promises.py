"""The queries that check a store's standing: in each entry before its commit, and in `verify`."""

from collections.abc import Iterator

from fold_assets.store import holds
from fold_assets.store.database import Connection, scalar
from fold_assets.store.migrations import FORMAT, RULES_DUE, stored_format
from fold_assets.store.standing import LATEST
from fold_assets.store.store import Store
from fold_native.settings import Settings

_STANDING = ", ".join(
    f"('{reason}', '{decision}', {indexed}, {rank})"
    for rank, (reason, (decision, indexed)) in enumerate(holds.STANDING.items())
)


def problems(store: Store) -> Iterator[str]:
    """Check every document, as readers see it."""
    with store.connect() as connection:
        entry = scalar(connection, "SELECT closed_entry()")
        rows = f"decisions_at({entry:d})"
        yield from duplicates_without_proof(connection, rows, store.settings, entry)
        # Until a writer has settled an older store, its holds only repeat its decisions.
        if stored_format(connection) == FORMAT and not store.meta(RULES_DUE):
            yield from standing_against_holds(connection, entry=entry)


def duplicates_without_proof(
    connection: Connection, rows: str, settings: Settings, entry: int = LATEST
) -> Iterator[str]:
    """Check that each duplicate among the decisions `rows` has a similar twin in the index."""
    query = f"""
        WITH dropped AS MATERIALIZED (FROM {rows} WHERE decision = 'duplicate' OR twin IS NOT NULL)
        SELECT d.doc FROM dropped d
        LEFT JOIN (FROM indexed_at({entry:d}) WHERE doc IN (SELECT twin FROM dropped)) i
        ON i.doc = d.twin
        WHERE (i.doc <> d.doc AND decision = 'duplicate' AND similarity BETWEEN ? AND 1)
        IS NOT TRUE"""
    # The paper's rule drops on the bitmaps alone, so it promises no exact similarity.
    least = settings.threshold if settings.preset == "verified" else 0.0
    return _described(connection, "duplicates without a twin in the corpus", query, least)


def standing_against_holds(
    connection: Connection, docs: str = "true", entry: int = LATEST
) -> Iterator[str]:
    """Check that the documents which meet the condition `docs` stand as their holds say."""
    query = f"""
        SELECT doc FROM (FROM decisions_at({entry:d}) WHERE {docs}) d
        LEFT JOIN (SELECT doc, true AS indexed FROM indexed_at({entry:d}) WHERE {docs}) i
        USING (doc)
        LEFT JOIN (
            SELECT doc, arg_min(decision, rank) AS decision, arg_min(indexed, rank) AS indexed
            FROM holds_at({entry:d})
            JOIN (VALUES {_STANDING}) meaning(reason, decision, indexed, rank) USING (reason)
            WHERE {docs} GROUP BY doc) h USING (doc)
        WHERE coalesce(d.decision <> h.decision,
                       d.decision NOT IN ('admitted', 'duplicate', 'blank'))
        OR coalesce(i.indexed, false) <> coalesce(h.indexed, d.decision = 'admitted')"""
    return _described(connection, "documents that do not stand as their holds say", query)


def _described(connection: Connection, what: str, docs: str, *parameters: object) -> Iterator[str]:
    query = f"SELECT count(*), min(doc) FROM ({docs}) HAVING count(*) > 0"
    for count, first in connection.execute(query, parameters).fetchall():
        yield f"{what}: {count:,}, the first being document number {first}"
