"""How things stand in a store."""

from collections.abc import Iterator
from typing import Any

from fold_assets.index.shards.layout import shard_count
from fold_assets.insight.disk import bytes_by_part
from fold_assets.releases.appeared import appeared
from fold_assets.store import benchmarks, counts, ledger, releases
from fold_assets.store.database import records
from fold_assets.store.store import Store

PAGE_ROWS = 100_000
_CYCLES = """
    SELECT cycle, l.hash IS NOT NULL AS committed, c.documents, admitted, duplicates, blank,
           l.reference, c.rejected, text_bytes, coalesce(part.sources, 0) AS sources, first_source,
           contaminated, taken_down
    FROM registered_cycles c LEFT JOIN cycles l USING (cycle) LEFT JOIN (
        SELECT c.cycle, count(*) AS sources, arg_min(name, source) AS first_source
        FROM cycle_sources c JOIN sources USING (source) GROUP BY c.cycle
    ) part USING (cycle) ORDER BY cycle"""


def summary(store: Store) -> dict[str, Any]:
    """Return the totals as things stand, and each cycle both as first judged and as it stands."""
    with store.connect() as connection:
        cycles, closed = records(connection, _CYCLES), ledger.closed(store)
        standing = counts.by_cycle(store, closed.entry if closed else 0)
        settings, shards = store.fixed_settings(), shard_count(store)
        recorded, in_force = store.recorded_settings(), benchmarks.counts(store)
        released = list(releases.recorded(store, appeared(store)))
    committed = [cycle for cycle in cycles if cycle["committed"]]
    documents, rejected, text_bytes = (
        sum(cycle[name] for cycle in committed) for name in ("documents", "rejected", "text_bytes")
    )
    return {
        "store": str(store.root),
        "read": documents + rejected,
        "documents": documents,
        **counts.added(standing.values()),
        "rejected": rejected,
        "text_bytes": text_bytes,
        "cycles": len(committed),
        "pending_cycles": len(cycles) - len(committed),
        "settings": recorded if settings else None,
        "shards": shards,
        "ledger_hash": closed and closed.hash,
        "releases": released,
        "disk_bytes": bytes_by_part(store),
        "benchmarks": in_force,
        "by_cycle": [{**cycle, "standing": standing.get(cycle["cycle"])} for cycle in cycles],
    }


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
