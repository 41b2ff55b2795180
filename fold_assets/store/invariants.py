"""What must hold of every committed cycle. Each check gives its violations in words."""

from fold_assets.store.cycles import Cycle
from fold_assets.store.database import Connection
from fold_assets.store.store import Store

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


def _violations(connection: Connection, what: str, docs: str, *parameters: object) -> list[str]:
    query = f"SELECT count(*), min(doc) FROM ({docs})"
    ((count, first),) = connection.execute(query, parameters).fetchall()
    return [f"{what}: {count:,}, the first being document number {first}"] if count else []


def decided_once(store: Store, cycle: Cycle) -> list[str]:
    """Each of the cycle's documents is listed once and has one judgement."""
    with store.connect() as connection:
        return [
            problem
            for table, verb in (("documents", "listed"), ("judgements", "decided"))
            for problem in _violations(
                connection,
                f"documents of cycle {cycle.number} not {verb} exactly once",
                f"""SELECT doc FROM (
                        SELECT doc, 1 AS found FROM {table} WHERE cycle = $1
                        UNION ALL SELECT range, -1 FROM range($2, $3))
                    GROUP BY doc HAVING sum(found) != 0""",
                cycle.number,
                cycle.first_doc,
                cycle.stop_doc,
            )
        ]


def twins_hold(store: Store, cycle: Cycle) -> list[str]:
    """Each duplicate's twin came earlier, was in the index, and is similar enough."""
    # The paper's rule drops on the bitmaps alone, so it promises no exact similarity.
    least = store.settings.threshold if store.settings.preset == "verified" else 0.0
    with store.connect() as connection:
        return _violations(
            connection,
            f"documents of cycle {cycle.number} whose twin is not earlier, admitted and similar",
            f"""WITH matched AS (
                    SELECT * FROM judgements
                    WHERE cycle = $1 AND (decision = 'duplicate' OR twin IS NOT NULL))
                SELECT m.doc FROM matched m LEFT JOIN ({_INDEXED}) i
                ON i.doc = m.twin AND i.since <= m.entry AND m.entry < i.until
                WHERE (i.doc < m.doc AND decision = 'duplicate' AND similarity BETWEEN $2 AND 1)
                      IS NOT TRUE""",
            cycle.number,
            least,
        )


def twins_stand(store: Store) -> list[str]:
    """After every later change of mind, each duplicate's twin is still in the index."""
    with store.connect() as connection:
        return _violations(
            connection,
            "duplicates whose twin has left the corpus",
            f"""WITH matched AS (
                    SELECT * FROM decisions_at(2147483647) WHERE decision = 'duplicate')
                SELECT m.doc FROM matched m
                ANTI JOIN ({_INDEXED}) i ON i.doc = m.twin AND i.until = 2147483647""",
        )
