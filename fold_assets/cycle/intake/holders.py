"""The files that hold a source's content: the one that it was read from, and its copies.

A copy is not read, but is remembered. Content leaves the corpus when its last holder is replaced.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from fold_assets.store import deliveries
from fold_assets.store.database import insert, records, scalar
from fold_assets.store.source_names import ORIGIN_PREFIX
from fold_assets.store.sources import Source
from fold_assets.store.store import Store

_HOLDERS = f"""
    SELECT source, location, query, max(turn) AS turn FROM (
        SELECT source, location, value ->> 'query' AS query, 0 AS turn, true AS holds
        FROM sources LEFT JOIN meta ON key = '{ORIGIN_PREFIX}' || source
        UNION ALL SELECT source, location, query, turn, holds FROM holders)
    GROUP BY ALL HAVING arg_max(holds, turn)"""
OF_SOURCES = "source IN (SELECT unnest(?::INTEGER[]))"

Place = tuple[str, str | None]
"""A location, and the digest of its URL's query."""


@dataclass(frozen=True)
class Holder:
    source: Source
    location: str
    query: str | None
    turn: int = field(default=0, compare=False)
    """0 for the file that was read. Copies follow in the order of their arrival."""

    @property
    def place(self) -> Place:
        return self.location, self.query


def current(store: Store, where: str, *parameters: object) -> list[Holder]:
    """Those that meet a condition on `source`, `location` and `turn`, and were not replaced."""
    query = f"""SELECT s AS source, h.location, query, turn FROM (FROM ({_HOLDERS}) WHERE {where}) h
                JOIN sources s ON s.source = h.source ORDER BY h.source, turn"""
    with store.connect() as connection:
        rows = records(connection, query, *parameters)
        gone = deliveries.gone(store) if rows else set()
    found = (Holder(**{**row, "source": Source(**row["source"])}) for row in rows)
    return [holder for holder in found if holder.source.source not in gone]


def record(store: Store, changed: Sequence[Holder], *, hold: bool, cycle: int = 0) -> None:
    """Call this inside a transaction. It lasts as long as `cycle`, or else as the source does."""
    if not changed:
        return
    with store.connect(write=True) as connection:
        last = scalar(connection, "SELECT coalesce(max(turn), 0) FROM holders")
        rows = {
            "cycle": [cycle or each.source.cycle for each in changed],
            "turn": range(last + 1, last + 1 + len(changed)),
            "source": [each.source.source for each in changed],
            "location": [each.location for each in changed],
            "query": pa.array([each.query for each in changed], pa.string()),
            "holds": [hold] * len(changed),
        }
        insert(connection, "holders", pa.table(rows))
