"""What must hold of every committed cycle. Each check gives its violations in words."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fold_assets.store import deliveries, standing
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import QUERIED_DOCS, Connection, scalar
from fold_assets.store.store import Store

REPAIR = "repair"
"""The kind of entry that corrects what `dropped_for_displaced` finds in the entries before it."""
_LAST_REPAIR = f"(SELECT coalesce(max(entry), 0) FROM ledger WHERE kind = '{REPAIR}')"
# For each document that was ever in the index, the entries between which it was.
_INDEXED = """
    SELECT doc, entry AS since, until FROM (
        SELECT *, lead(entry, 1, 2147483647) OVER (PARTITION BY doc ORDER BY entry, turn) AS until
        FROM (
            SELECT doc, entry, 'insert' AS change, 0 AS turn FROM judgements
            WHERE decision IN ('admitted', 'reference') AND doc IN (SELECT twin FROM matched)
            UNION ALL
            SELECT doc, entry, index_change, 1 FROM revisions WHERE index_change IS NOT NULL))
    WHERE change = 'insert'"""


def _violations(
    connection: Connection, what: str, docs: str, *calls: Sequence[object]
) -> list[str]:
    """`docs` is a query, which is run once for each list of parameters."""
    query = f"SELECT count(*), min(doc) FROM ({docs}) HAVING count(*) > 0"
    found = [row for call in calls or [()] for row in connection.execute(query, call).fetchall()]
    if not found:
        return []
    count, first = sum(count for count, _ in found), min(doc for _, doc in found)
    return [_described(what, count, first)]


def _described(what: str, count: int, first: int) -> str:
    return f"{what}: {count:,}, the first being document number {first}"


def _ranges(cycle: Cycle) -> Iterator[tuple[int, int]]:
    """Ranges that hold all numbers, each with a bounded share of the cycle's."""
    inner = range(cycle.first_doc + QUERIED_DOCS, cycle.stop_doc, QUERIED_DOCS)
    return pairwise([-(2**63), *inner, 2**63 - 1])


def decided_once(store: Store, cycle: Cycle) -> list[str]:
    """Each of the cycle's documents is listed once and has one judgement."""
    problems = []
    with store.connect() as connection:
        for table, verb in (("documents", "listed"), ("judgements", "decided")):
            parts = [_not_once(connection, table, cycle, *bounds) for bounds in _ranges(cycle)]
            if len(docs := np.concatenate(parts)):
                what = f"documents of cycle {cycle.number} not {verb} exactly once"
                problems.append(_described(what, len(docs), int(docs[0])))
    return problems


def _not_once(
    connection: Connection, table: str, cycle: Cycle, start: int, stop: int
) -> NDArray[np.int64]:
    query = f"SELECT doc FROM {table} WHERE cycle = ? AND doc >= ? AND doc < ?"
    found = np.asarray(connection.execute(query, [cycle.number, start, stop]).fetchnumpy()["doc"])
    expected = np.arange(max(start, cycle.first_doc), min(stop, cycle.stop_doc))
    if np.array_equal(found, expected):
        return expected[:0]
    distinct, counts = np.unique(found, return_counts=True)
    return np.union1d(np.setxor1d(distinct, expected), distinct[counts > 1])


def twins_hold(store: Store, cycle: Cycle) -> list[str]:
    """Each duplicate's twin was in the index and is similar enough. Under `first` it came earlier.

    Under the other rules, the duplicates include those that the cycle displaced or judged again.
    A twin that left in the cycle itself passes only if a repair has followed.
    """
    with store.connect() as connection:
        # The paper's rule drops on the bitmaps alone, so it promises no exact similarity.
        least = store.settings.threshold if store.settings.preset == "verified" else 0.0
        decided = "SELECT entry, doc, decision, twin, similarity FROM judgements WHERE cycle = $1"
        order, wanted, repaired = "<", "earlier, admitted and similar", False
        if store.keep.displaces:
            decided += """ UNION ALL SELECT entry, doc, decision, twin, similarity FROM revisions
                           WHERE entry = (SELECT entry FROM ledger WHERE cycle = $1)"""
            order, wanted = "<>", "admitted and similar"
            query = f"SELECT entry < {_LAST_REPAIR} FROM ledger WHERE cycle = ?"
            repaired = bool(scalar(connection, query, cycle.number))
        return _violations(
            connection,
            f"documents of cycle {cycle.number} whose twin is not {wanted}",
            f"""WITH matched AS (
                    SELECT * FROM ({decided}) WHERE doc >= $3 AND doc < $4
                    AND (decision = 'duplicate' OR twin IS NOT NULL))
                SELECT m.doc FROM matched m LEFT JOIN ({_INDEXED}) i
                ON i.doc = m.twin AND i.since <= m.entry AND m.entry - {repaired:d} < i.until
                WHERE (i.doc {order} m.doc AND decision = 'duplicate'
                       AND similarity BETWEEN $2 AND 1) IS NOT TRUE""",
            *((cycle.number, least, *bounds) for bounds in _ranges(cycle)),
        )


def dropped_for_displaced(store: Store) -> standing.Docs:
    """Return the documents, not repaired yet, whose twin was displaced in their own cycle."""
    if not store.keep.displaces:
        return standing.NO_DOCS
    query = f"""SELECT j.doc FROM judgements j
                JOIN revisions r ON r.entry = j.entry AND r.doc = j.twin
                WHERE r.index_change = 'exclude' AND r.entry > {_LAST_REPAIR}"""
    return standing.select(store, standing.NO_DOCS, query)


def successions_hold(store: Store) -> list[str]:
    """No hash covers the successions, so each must follow from a revision, and from its line."""
    if not store.keep.displaces:
        return []
    with store.connect() as connection:
        return _violations(
            connection,
            "documents whose duplicates did not pass to an exact copy",
            """SELECT s.doc FROM (
                   SELECT *, lag(heir) OVER (PARTITION BY line ORDER BY entry) AS holder
                   FROM successions) s
               LEFT JOIN revisions r ON r.entry = s.entry AND r.doc = s.doc AND r.twin = s.heir
               WHERE (r.similarity = 1 AND r.index_change = 'exclude'
                      AND coalesce(s.holder = s.doc, s.line = s.heir)) IS NOT TRUE""",
        )


def twins_stand(store: Store) -> list[str]:
    """After every later change of mind, each duplicate's twin is still in the index."""
    if correction := deliveries.half_done(store):
        return [deliveries.describe_half_done(correction)]
    with store.connect() as connection:
        return _violations(
            connection,
            "duplicates whose twin has left the corpus",
            f"""WITH matched AS (
                    SELECT * FROM decisions_at(2147483647) WHERE decision = 'duplicate')
                SELECT m.doc FROM matched m
                ANTI JOIN ({_INDEXED}) i ON i.doc = m.twin AND i.until = 2147483647""",
        )
