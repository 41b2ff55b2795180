"""The record of every release, which binds a name to its content for good."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from fold_assets.store import standing
from fold_assets.store.database import insert, records, scalar
from fold_assets.store.standing import GIVEN, NO_DOCS, Docs
from fold_assets.store.store import Store
from fold_native.sets import union

COUNTING = "(FROM releases WHERE published OR list_contains(?::VARCHAR[], name))"
"""A subquery for the published releases, and those that its parameter names."""
# The revisions of the documents up to cycle $1.
_REVISED = """
    SELECT entry, kind, cycle, doc, index_change FROM revisions JOIN ledger USING (entry)
    WHERE doc < (SELECT first_doc + documents FROM registered_cycles WHERE cycle = $1)"""


@dataclass(frozen=True)
class Form:
    """The options that shape `data/`. A manifest has them as `options`."""

    cluster_size: bool = False
    annotate: bool = False
    as_input: bool = False


@dataclass(frozen=True)
class Scope:
    """What a release holds: the cycles up to `through`, as decided at ledger entry `entry`."""

    entry: int
    through: int
    since: "Release | None"
    format: str
    form: Form = Form()
    name: str = ""

    def rows(self, where: str = "true") -> str:
        """Return a subquery for the documents that it holds with the releases that it adds to."""
        annotated = "'" + self.name.replace("'", "''") + "'" if self.form.annotate else "NULL"
        return f"""(FROM released({self.entry:d}, last_cycle := {self.through:d},
                                  annotated := {annotated}) WHERE {where})"""


@dataclass(frozen=True)
class Release:
    name: str
    scope: Scope
    hash: str
    location: str


def cut_short(store: Store) -> list[str]:
    """Return the names that a release had claimed when it was interrupted."""
    with store.connect() as connection:
        rows = records(connection, "SELECT name FROM releases WHERE NOT published")
    return [row["name"] for row in rows]


def recorded(store: Store, also: Collection[str] = ()) -> dict[str, Release]:
    """Return every release by name, oldest first. `also` adds some that were cut short."""
    query = f"SELECT * EXCLUDE (manifest), manifest ->> 'options' AS form FROM {COUNTING}"
    with store.connect() as connection:
        rows = records(connection, f"{query} ORDER BY number", list(also))
    found: dict[str, Release] = {}
    for row in rows:
        form = Form(**json.loads(row["form"] or "{}"))
        name, since = row["name"], found.get(row["since"])
        scope = Scope(row["entry"], row["through"], since, row["format"], form, name)
        location = row["location"]
        if location.startswith("./"):
            location = str(store.root / location)
        found[name] = Release(name, scope, row["hash"], location)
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
        connection.execute("DELETE FROM releases WHERE name = ? AND NOT published", [scope.name])
        connection.execute(
            """INSERT INTO releases
               SELECT coalesce(max(number), 0) + 1, ?, ?, ?, ?, ?, ?, ?, false, ? FROM releases""",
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


def withheld(store: Store, name: str) -> Docs:
    return standing.select(store, NO_DOCS, "FROM withheld WHERE release = ?", name)


def withhold(store: Store, name: str, docs: Docs) -> None:
    """Record what an annotated release that is about to be cut leaves out."""
    with store.transaction() as connection:
        connection.execute("DELETE FROM withheld WHERE release = ?", [name])
        insert(
            connection, "withheld", pa.table({"release": pa.repeat(name, len(docs)), "doc": docs})
        )


def holding(store: Store, docs: ArrayLike, also: Collection[str] = ()) -> dict[str, int]:
    """Return the releases whose data holds any of `docs`, oldest first, and how many each holds."""
    if not len(wanted := union(np.asarray(docs, np.int64))):
        return {}
    where = f"doc BETWEEN {wanted[0]:d} AND {wanted[-1]:d} AND doc IN {GIVEN}"
    counts = {}
    with store.connect():
        for name, release in recorded(store, also).items():
            query = f"SELECT count(*) FROM {added_rows(release.scope, where)}"
            counts[name] = standing.query_for_docs(store, wanted, query)[0][0].as_py()
    return {name: count for name, count in counts.items() if count}


def added_rows(scope: Scope, where: str = "true") -> str:
    """Return a subquery for the rows of a release's `data/`."""
    return difference(scope, scope.since.scope, where) if scope.since else scope.rows(where)


def difference(scope: Scope, other: Scope, where: str) -> str:
    """Return a subquery for the rows that one scope has and the other lacks.

    An annotated row whose twin changed counts as another row. The admitted have no twin.
    """
    return f"""(SELECT own.* FROM {scope.rows(where)} own ANTI JOIN {other.rows(where)} other
                ON own.doc = other.doc AND own.twin IS NOT DISTINCT FROM other.twin)"""
