"""How things stand in a store."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from fold_assets.index.shards.layout import shard_count
from fold_assets.insight.disk import bytes_by_part
from fold_assets.store import benchmarks
from fold_assets.store.database import Connection, records, scalar
from fold_assets.store.store import Store

# The name of each decision's total.
TOTALS = {
    "admitted": "admitted",
    "duplicate": "duplicates",
    "blank": "blank",
    "reference": "reference",
    "withdrawn": "withdrawn",
    "contaminated": "contaminated",
}
PAGE_ROWS = 100_000


def summary(store: Store) -> dict[str, Any]:
    """Totals are of committed cycles, as things stand; a cycle's figures are as first judged."""
    with store.connect() as connection:
        cycles = records(
            connection,
            """SELECT cycle, entry IS NOT NULL AS committed, documents, admitted, duplicates, blank,
                      l.reference, rejected, text_bytes,
                      coalesce(sources, 0) AS sources, first_source,
                      CASE WHEN committed THEN coalesce((details ->> 'contaminated')::BIGINT, 0)
                      END AS contaminated
               FROM registered_cycles LEFT JOIN ledger l USING (cycle) LEFT JOIN (
                   SELECT c.cycle, count(*) AS sources, arg_min(name, source) AS first_source
                   FROM cycle_sources c JOIN sources USING (source) GROUP BY c.cycle
               ) USING (cycle) ORDER BY cycle""",
        )
        totals, in_force = _revised(connection), benchmarks.counts(store)
        settings, shards = store.fixed_settings(), shard_count(store)
        recorded = store.recorded_settings()
        head = scalar(connection, "SELECT hash FROM ledger ORDER BY entry DESC LIMIT 1")
        releases = records(connection, "SELECT name FROM releases WHERE published ORDER BY number")
    committed = [cycle for cycle in cycles if cycle["committed"]]
    names = ("documents", *TOTALS.values(), "rejected", "text_bytes")
    for cycle in committed:
        totals.update({name: cycle.get(name, 0) for name in names})
    return {
        "store": str(store.root),
        "read": totals["documents"] + totals["rejected"],
        **{name: totals[name] for name in names},
        "cycles": len(committed),
        "pending_cycles": len(cycles) - len(committed),
        "settings": recorded if settings else None,
        "shards": shards,
        "ledger_hash": head,
        "releases": [release["name"] for release in releases],
        "disk_bytes": bytes_by_part(store),
        "benchmarks": in_force,
        "by_cycle": cycles,
    }


def _revised(connection: Connection) -> Counter[str]:
    """How later entries have moved the totals."""
    moved: Counter[str] = Counter()
    for before, after, count in connection.execute(
        """SELECT j.decision, r.decision, count(*)
           FROM (SELECT doc, arg_max(decision, entry) AS decision FROM revisions GROUP BY doc) r
           JOIN judgements j USING (doc) GROUP BY ALL"""
    ).fetchall():
        moved[TOTALS[before]] -= count
        moved[TOTALS[after]] += count
    return moved


def rejected_records(store: Store, first_cycle: int = 1) -> Iterator[dict[str, Any]]:
    """In arrival order. They are fetched by pages, so that a slow reader holds up no writer."""
    after = (0, 0)
    while True:
        with store.connect() as connection:
            page = records(
                connection,
                f"""SELECT source, r.cycle, location AS file, row, reason
                    FROM rejected r JOIN sources USING (source)
                    WHERE r.cycle >= ? AND (source > ? OR (source = ? AND row > ?))
                    ORDER BY source, row LIMIT {PAGE_ROWS}""",
                first_cycle,
                after[0],
                *after,
            )
        for record in page:
            after = (record.pop("source"), record["row"])
            yield record
        if len(page) < PAGE_ROWS:
            return
