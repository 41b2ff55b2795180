"""How many documents have each decision, without a pass over all decisions.

The ledger has each cycle's first judgements, so only the revised documents are looked up.
"""

from collections import Counter
from collections.abc import Iterable

from fold_assets.store.cycles import Cycle
from fold_assets.store.database import records, scalar
from fold_assets.store.store import Store

TOTALS = {
    "admitted": "admitted",
    "duplicate": "duplicates",
    "blank": "blank",
    "reference": "reference",
    "withdrawn": "withdrawn",
    "contaminated": "contaminated",
}
"""The name of each decision's count."""
Counts = dict[str, int]

_FIRST = """
    SELECT cycle, admitted, duplicates, blank, reference,
           coalesce((details ->> 'taken_down')::BIGINT, 0) AS withdrawn,
           coalesce((details ->> 'contaminated')::BIGINT, 0) AS contaminated
    FROM ledger"""


def by_cycle(store: Store, entry: int, only: Cycle | None = None) -> dict[int, Counts]:
    """Return the counts of each cycle, or of `only` that one, as they stood after the entry."""
    cycles = f"cycle = {only.number:d}" if only else "cycle IS NOT NULL"
    docs = f"doc >= {only.first_doc:d} AND doc < {only.stop_doc:d}" if only else "true"
    revised = f"FROM revisions WHERE entry <= {entry:d} AND {docs}"
    moved = f"""
        SELECT j.cycle, j.decision, r.decision, count(*)
        FROM (SELECT doc, arg_max(decision, entry) AS decision {revised} GROUP BY doc) r
        JOIN (FROM judgements WHERE {docs}) j USING (doc) GROUP BY ALL"""
    with store.connect() as connection:
        first = records(connection, f"{_FIRST} WHERE entry <= {entry:d} AND {cycles}")
        found = {row.pop("cycle"): row for row in first}
        if scalar(connection, f"SELECT true {revised} LIMIT 1"):
            for cycle, before, after, count in connection.execute(moved).fetchall():
                found[cycle][TOTALS[before]] -= count
                found[cycle][TOTALS[after]] += count
    return found


def added(parts: Iterable[Counts]) -> Counts:
    """Return the sum of these counts, in which every decision has one."""
    total = Counter(dict.fromkeys(TOTALS.values(), 0))
    for part in parts:
        total.update(part)
    return dict(total)


def by_benchmark(store: Store, entry: int, only: Cycle | None = None) -> Counts:
    """Return how many documents quoted each benchmark after the entry, in all or in one cycle."""
    docs = f"doc >= {only.first_doc:d} AND doc < {only.stop_doc:d}" if only else "true"
    query = f"SELECT name, count(*) FROM quotes_at({entry:d}) WHERE {docs} GROUP BY ALL ORDER BY 1"
    with store.connect() as connection:
        return dict(connection.execute(query).fetchall())
