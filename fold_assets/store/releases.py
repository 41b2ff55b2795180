"""The record of every release, which binds a name to its content for good."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fold_assets.store import successions
from fold_assets.store.database import records, scalar
from fold_assets.store.store import Store

# The revisions of the documents up to cycle $1.
_REVISED = """
    SELECT entry, kind, cycle, doc, index_change FROM revisions JOIN ledger USING (entry)
    WHERE doc < (SELECT first_doc + documents FROM registered_cycles WHERE cycle = $1)"""
LIKE_TAKEDOWNS = """
    WITH taken AS (
        SELECT doc, entry, bytes FROM revisions JOIN documents USING (doc)
        WHERE decision = 'withdrawn' AND index_change = 'insert'),
    dropped_for AS (
        SELECT twin, bytes, t.entry FROM taken t JOIN (
            SELECT doc, twin FROM judgements UNION ALL SELECT doc, twin FROM revisions) USING (doc)
        WHERE twin IS NOT NULL)
    FROM dropped_for
    UNION ALL
    SELECT r.twin, bytes, greatest(d.entry, r.entry) FROM dropped_for d
    JOIN revisions r ON r.doc = d.twin WHERE r.twin IS NOT NULL"""
"""From `entry` on, a duplicate of `twin` with that many `bytes` may be the copy of a takedown.

A duplicate that was taken down has an admitted twin, for which its later copies may be dropped, or
for the one that displaces it. The text may be purged, so only the length tells such a copy.
"""


@dataclass(frozen=True)
class Form:
    """The options that shape `data/`. A manifest has them as `options`."""

    cluster_size: bool = False
    annotate: bool = False
    as_input: bool = False

    @property
    def decisions(self) -> tuple[str, ...]:
        """Those of the documents that `data/` holds. A duplicate's twin must be admitted too."""
        return ("admitted", "duplicate", "blank") if self.annotate else ("admitted",)


@dataclass(frozen=True)
class Scope:
    """What a release holds: the cycles up to `through`, as decided at ledger entry `entry`."""

    entry: int
    through: int
    since: "Release | None"
    format: str
    form: Form = Form()


@dataclass(frozen=True)
class Release:
    name: str
    scope: Scope
    hash: str
    location: str
    published: bool


def recorded(store: Store) -> dict[str, Release]:
    """Every release by name, oldest first."""
    query = "SELECT * EXCLUDE (manifest), manifest ->> 'options' AS form FROM releases"
    with store.connect() as connection:
        rows = records(connection, f"{query} ORDER BY number")
    found: dict[str, Release] = {}
    for row in rows:
        form = Form(**json.loads(row["form"] or "{}"))
        scope = Scope(row["entry"], row["through"], found.get(row["since"]), row["format"], form)
        location = row["location"]
        if location.startswith("./"):
            location = str(store.root / location)
        found[row["name"]] = Release(row["name"], scope, row["hash"], location, row["published"])
    return found


def manifest_of(store: Store, name: str) -> dict[str, Any]:
    with store.connect() as connection:
        stored = scalar(connection, "SELECT manifest FROM releases WHERE name = ?", name)
    return dict(json.loads(stored))


def last_entry_for(store: Store, through: int) -> int:
    """The last ledger entry that decided anything about the cycles up to `through`.

    A later cycle that displaced some does not count, since the release would hold neither twin.
    A reference after that cycle does, since it was never compared with the displaced. So does any
    change of the benchmarks, which a release states.
    """
    query = f"""
        SELECT max(entry) FROM (
            SELECT entry FROM ledger WHERE cycle = $1 OR starts_with(kind, 'benchmark')
            UNION ALL
            SELECT entry FROM ({_REVISED}) WHERE kind <> 'cycle'
            UNION ALL
            SELECT entry FROM ledger WHERE kind = 'reference'
            AND entry > (SELECT min(entry) FROM ({_REVISED})
                         WHERE kind = 'cycle' AND cycle > $1))"""
    with store.connect() as connection:
        return int(scalar(connection, query, through))


def displaced_beyond(store: Store, scope: Scope) -> int:
    """How many documents the scope lacks for the sake of twins in cycles that it does not reach."""
    query = f"""SELECT count(DISTINCT doc) FROM ({_REVISED})
                WHERE kind = 'cycle' AND cycle > $1 AND entry <= $2 AND index_change = 'exclude'"""
    with store.connect() as connection:
        return int(scalar(connection, query, scope.through, scope.entry))


def entry_hash(store: Store, entry: int) -> str:
    with store.connect() as connection:
        return str(scalar(connection, "SELECT hash FROM ledger WHERE entry = ?", entry))


def claim(store: Store, scope: Scope, manifest: dict[str, Any], location: str) -> None:
    with store.transaction() as connection:
        connection.execute(
            "INSERT INTO releases SELECT count(*) + 1, ?, ?, ?, ?, ?, ?, ?, false, ? FROM releases",
            [
                manifest["name"],
                scope.entry,
                scope.through,
                scope.since.name if scope.since else None,
                scope.format,
                manifest["hash"],
                _portable(store, location),
                json.dumps(manifest),
            ],
        )


def mark_published(store: Store, name: str, location: str) -> None:
    with store.transaction() as connection:
        connection.execute(
            "UPDATE releases SET published = true, location = ? WHERE name = ?",
            [_portable(store, location), name],
        )


def _portable(store: Store, location: str) -> str:
    path = Path(location)
    return f"./{path.relative_to(store.root)}" if path.is_relative_to(store.root) else location


def holding(store: Store, docs: Iterable[int]) -> dict[str, int]:
    """The releases whose data holds any of `docs`, oldest first, and how many each holds."""
    inherited = successions.inherited(store, "SELECT doc FROM wanted")
    query = f"""
        WITH wanted AS (SELECT DISTINCT unnest(from_json(?, '["BIGINT"]')) AS doc),
        judged AS (SELECT * FROM judgements SEMI JOIN wanted USING (doc)),
        history AS (
            SELECT doc, cycle, entry, decision, twin, 0 AS turn FROM judged
            UNION ALL
            SELECT doc, cycle, r.entry, r.decision, r.twin, 1
            FROM revisions r JOIN judged USING (doc)
            UNION ALL
            SELECT doc, cycle, i.entry, 'duplicate', i.twin, 1
            FROM ({inherited}) i JOIN judged USING (doc)),
        spans AS (
            SELECT *,
                   lead(entry, 1, 2147483647) OVER (PARTITION BY doc ORDER BY entry, turn) AS stop
            FROM history),
        of_twins AS (
            SELECT *,
                   lead(entry, 1, 2147483647) OVER (PARTITION BY doc ORDER BY entry, turn) AS stop
            FROM (SELECT doc, entry, decision, 0 AS turn FROM judgements
                  UNION ALL SELECT doc, entry, decision, 1 FROM revisions)
            WHERE doc IN (SELECT twin FROM history)),
        covered AS (
            SELECT doc, twin, number, name, since FROM spans s
            JOIN (SELECT *, manifest ->> '$.options.annotate' AS annotated FROM releases) r
            ON r.entry >= s.entry AND r.entry < s.stop AND s.cycle <= r.through
            WHERE decision = 'admitted'
            OR (annotated = 'true' AND decision IN ('duplicate', 'blank') AND NOT EXISTS (
                FROM of_twins t WHERE t.doc = s.twin AND t.entry <= r.entry AND r.entry < t.stop
                AND t.decision IN ('reference', 'withdrawn')) AND NOT EXISTS (
                FROM ({LIKE_TAKEDOWNS}) t JOIN documents own USING (bytes)
                WHERE own.doc = s.doc AND t.twin = s.twin AND t.entry <= r.entry)))
        SELECT name, count(*) FROM covered c
        ANTI JOIN covered base ON base.name = c.since AND base.doc = c.doc
        AND base.twin IS NOT DISTINCT FROM c.twin
        GROUP BY number, name ORDER BY number"""
    with store.connect() as connection:
        return dict(connection.execute(query, [json.dumps(list(map(int, docs)))]).fetchall())
