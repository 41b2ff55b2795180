"""What must hold of every committed cycle. Each check gives its violations in words."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from fold_assets.store import standing
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import QUERIED_DOCS, Connection
from fold_assets.store.store import Store

Fault = tuple[int, int, int]
"""A cycle, how many of its documents break an invariant, and the first of them."""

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


def _violations(connection: Connection, what: str, docs: str) -> list[str]:
    """Describe the documents that the query `docs` finds, if there are any."""
    query = f"SELECT count(*), min(doc) FROM ({docs}) HAVING count(*) > 0"
    return [_described(what, *row) for row in connection.execute(query).fetchall()]


def _described(what: str, count: int, first: int) -> str:
    return f"{what}: {count:,}, the first being document number {first}"


def _by_cycle(what: str, faults: list[Fault]) -> list[str]:
    """Describe each cycle's faults together. `what` ends the phrase "documents of cycle N"."""
    found = defaultdict(list)
    for cycle, count, first in faults:
        found[cycle].append((count, first))
    return [
        _described(
            f"documents of cycle {cycle} {what}",
            sum(count for count, _ in parts),
            min(first for _, first in parts),
        )
        for cycle, parts in sorted(found.items())
    ]


def _ranges(cycles: Sequence[Cycle]) -> Iterator[tuple[int, int]]:
    """Yield ranges that hold all numbers, each with a bounded share of the cycles' documents."""
    inner = range(cycles[0].first_doc + QUERIED_DOCS, cycles[-1].stop_doc, QUERIED_DOCS)
    return pairwise([-(2**63), *inner, 2**63 - 1])


def decided_once(store: Store, *cycles: Cycle) -> list[str]:
    """Check that each document of these consecutive cycles is listed once and judged once."""
    problems = []
    with store.connect() as connection:
        for table, verb in (("documents", "listed"), ("judgements", "decided")):
            parts = (_not_once(connection, table, cycles, *bounds) for bounds in _ranges(cycles))
            problems += _by_cycle(f"not {verb} exactly once", [f for part in parts for f in part])
    return problems


def _not_once(
    connection: Connection, table: str, cycles: Sequence[Cycle], start: int, stop: int
) -> Iterator[Fault]:
    query = f"SELECT cycle, doc FROM {table} WHERE cycle BETWEEN ? AND ? AND doc >= ? AND doc < ?"
    found = connection.execute(query, [cycles[0].number, cycles[-1].number, start, stop])
    owners, docs = map(np.asarray, found.fetchnumpy().values())
    expected = np.arange(max(start, cycles[0].first_doc), min(stop, cycles[-1].stop_doc))
    passed = np.searchsorted([cycle.stop_doc for cycle in cycles], expected, side="right")
    rightful = cycles[0].number + passed
    if np.array_equal(docs, expected) and np.array_equal(owners, rightful):
        return
    for cycle in np.union1d(owners, rightful).tolist():
        distinct, counts = np.unique(docs[owners == cycle], return_counts=True)
        strays = np.setxor1d(distinct, expected[rightful == cycle])
        if len(wrong := np.union1d(strays, distinct[counts > 1])):
            yield cycle, len(wrong), int(wrong[0])


def twins_hold(store: Store, *cycles: Cycle) -> list[str]:
    """Check that the twin of each duplicate of these consecutive cycles was indexed and similar.

    Under `first` it also came earlier. Under the other rules, the duplicates include those that a
    cycle displaced or judged again, and a twin that left in the cycle itself passes only if a
    repair has followed.
    """
    with store.connect() as connection:
        # The paper's rule drops on the bitmaps alone, so it promises no exact similarity.
        least = store.settings.threshold if store.settings.preset == "verified" else 0.0
        columns = "cycle, entry, doc, decision, twin, similarity"
        decided = f"SELECT {columns} FROM judgements"
        order, wanted, repaired = "<", "earlier, admitted and similar", "0"
        if store.keep.displaces:
            decided += f" UNION ALL SELECT {columns} FROM revisions JOIN ledger USING (entry)"
            order, wanted = "<>", "admitted and similar"
            repaired = f"(m.entry < {_LAST_REPAIR})::INTEGER"
        query = f"""
            WITH matched AS (
                SELECT *, entry - {repaired} AS needed FROM ({decided}) m
                WHERE cycle BETWEEN $1 AND $2 AND doc >= $4 AND doc < $5
                AND (decision = 'duplicate' OR twin IS NOT NULL))
            SELECT m.cycle, count(*), min(m.doc) FROM matched m LEFT JOIN ({_INDEXED}) i
            ON i.doc = m.twin AND i.since <= m.entry AND m.needed < i.until
            WHERE (i.doc {order} m.doc AND decision = 'duplicate'
                   AND similarity BETWEEN $3 AND 1) IS NOT TRUE
            GROUP BY m.cycle"""
        faults: list[Fault] = []
        for bounds in _ranges(cycles):
            parameters = [cycles[0].number, cycles[-1].number, least, *bounds]
            faults += connection.execute(query, parameters).fetchall()
    return _by_cycle(f"whose twin is not {wanted}", faults)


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
