"""The files that hold a source's content: the one that it was read from, and its copies.

A copy is not read, but is remembered. Content leaves the corpus when its last holder is replaced.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from fold_assets.store import cycles, deliveries, place_rows, places
from fold_assets.store.database import insert, records, scalar
from fold_assets.store.place_names import dropped_at, part_of, spellings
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


def of_kind(store: Store, some: Sequence[Holder], reference: bool) -> list[Holder]:
    """Return the holders of references, or else the others."""
    alike = {c.number for c in cycles.registered(store) if c.reference == reference}
    return [holder for holder in some if holder.source.cycle in alike]


def at(
    store: Store, files: Mapping[str, str], folders: Mapping[str, str], reference: bool
) -> dict[Holder, str]:
    """Return the current holders at these locations, however they were spelled then.

    `files` and `folders` map each location to the one where it lies now, and the result says the
    same of each holder. A file that the inbox has just moved stands for where it was dropped.
    """
    spelled = {location: spellings(store.root, location) for location in (*files, *folders)}
    found: dict[tuple[int, str], str] = {}

    def look(paths_of: Mapping[str, Iterable[str]]) -> set[str]:
        exact = {path: one for one, paths in paths_of.items() if one in files for path in paths}
        above = {path: one for one, paths in paths_of.items() if one in folders for path in paths}
        met = set()
        for source, location, path in places.lying_at(store, exact, above) if paths_of else ():
            top = path
            while path not in exact and top not in above:
                top = top.rpartition("/")[0]
            one = exact[path] if path in exact else above[top]
            met.add(one)
            now = files[one] if path in exact else folders[one] + path.removeprefix(top)
            # Of a file and a link to it, each keeps to its own name.
            if (source, location) not in found or now == location:
                found[source, location] = files.get(location, now)
        return met

    met = look({one: [one, *paths] for one, paths in spelled.items() if paths})
    look({one: d for one, paths in spelled.items() if one not in met and (d := dropped_at(paths))})
    if not found:
        return {}
    held = of_kind(store, current(store, OF_SOURCES, [source for source, _ in found]), reference)
    return {h: found[key] for h in held if (key := (h.source.source, h.location)) in found}


def sighting(store: Store, holder: Holder, cycle: int = 0) -> place_rows.Sighting:
    """Describe the holder as a copy of its source, for as long as `record` would keep it."""
    source, paths = holder.source, spellings(store.root, holder.location)
    part = part_of({"query": holder.query})
    seen = place_rows.sighting(source.source, cycle or source.cycle, holder.location, paths, part)
    seen.is_copy = True
    return seen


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
