"""The rows that a release's scope selects, in arrival order and in bounded memory."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from fold_assets.store.database import scalar
from fold_assets.store.limits import limited
from fold_assets.store.releases import Scope, added_rows, difference
from fold_assets.store.store import Store

# Documents a query. Between queries the database is free, and each query's result is small.
WINDOW = 1 << 21
# Each of DuckDB's threads needs buffers of its own, which cannot spill to disk.
MEMORY_MB, MEMORY_MB_A_THREAD = 1000, 128


def _between(start: int = 0, stop: int = 2**62) -> str:
    return f"doc >= {start:d} AND doc < {stop:d}"


def _duplicates(scope: Scope, *window: int) -> str:
    return f"""(FROM decisions_at({scope.entry:d}) WHERE decision = 'duplicate'
                AND cycle <= {scope.through:d} AND {_between(*window)})"""


def held_rows(scope: Scope, *window: int) -> str:
    return added_rows(scope, _between(*window))


def _dropped(scope: Scope, *window: int) -> str:
    if not scope.since:
        return _duplicates(scope, *window)
    now, before = (_duplicates(one, *window) for one in (scope, scope.since.scope))
    return f"(SELECT now.* FROM {now} now ANTI JOIN {before} before USING (doc, twin))"


def _gone(scope: Scope, *window: int) -> str:
    assert scope.since
    return difference(scope.since.scope, scope, _between(*window))


def _windows(store: Store, scope: Scope) -> list[tuple[int, int]]:
    query = "SELECT first_doc + documents FROM registered_cycles WHERE cycle = ?"
    with store.connect() as connection:
        stop = scalar(connection, query, scope.through)
    return [(start, start + WINDOW) for start in range(0, stop, WINDOW)]


def _table(store: Store, query: str, threads: int) -> pa.Table:
    with limited(store, threads, MEMORY_MB + MEMORY_MB_A_THREAD * threads) as connection:
        return connection.sql(query).to_arrow_table()


def count(store: Store, scope: Scope, threads: int) -> int:
    """The rows of all three tables."""
    tables = (held_rows, _dropped, *([_gone] if scope.since else []))
    counts = (f"(SELECT count(*) FROM {rows(scope)})" for rows in tables)
    return int(_table(store, f"SELECT {' + '.join(counts)}", threads)[0][0].as_py())


def held(store: Store, scope: Scope, threads: int) -> Iterator[pa.Table]:
    """The `doc` of each row of `data/`, and the columns that the scope's form adds."""
    clusters = f"SELECT twin, count(*) AS size FROM {_duplicates(scope)} GROUP BY twin"
    for window in _windows(store, scope):
        columns, rows = ["h.doc"], f"{held_rows(scope, *window)} h"
        if scope.form.annotate:
            columns += ["h.decision::VARCHAR AS fold_decision", "t.id AS fold_twin_id"]
            columns += ["h.similarity AS fold_similarity"]
            rows += " LEFT JOIN documents t ON t.doc = h.twin"
        if scope.form.cluster_size:
            columns += ["1 + coalesce(c.size, 0) AS fold_cluster_size"]
            rows += f" LEFT JOIN ({clusters}) c ON c.twin = coalesce(h.twin, h.doc)"
        yield _table(store, f"SELECT {', '.join(columns)} FROM {rows} ORDER BY h.doc", threads)


def twin_cycles(store: Store, scope: Scope, threads: int) -> set[int]:
    query = f"SELECT DISTINCT t.cycle FROM {_dropped(scope)} d JOIN documents t ON t.doc = d.twin"
    return set(_table(store, query, threads)["cycle"].to_pylist())


def duplicates(store: Store, scope: Scope, threads: int) -> Iterator[pa.Table]:
    for start, stop in _windows(store, scope):
        query = f"""
            SELECT own.id, t.id AS twin_id, d.similarity,
                   d.cycle, s.name AS source, own.row, d.doc,
                   t.cycle AS twin_cycle, ts.name AS twin_source, t.row AS twin_row,
                   t.doc AS twin_doc, td.decision AS twin_decision
            FROM {_dropped(scope, start, stop)} d
            JOIN documents own ON own.doc = d.doc JOIN sources s ON s.source = own.source
            JOIN documents t ON t.doc = d.twin JOIN sources ts ON ts.source = t.source
            JOIN decisions_at({scope.entry:d}) td ON td.doc = d.twin
            ORDER BY d.doc"""
        yield _table(store, query, threads)


def withdrawn(store: Store, scope: Scope, threads: int) -> Iterator[pa.Table]:
    """What the base release held and this one would not, each with its place in a release."""
    chain, release = [], scope.since
    while release:
        chain.append(release)
        release = release.scope.since
    # A release's rows are in the order of `doc`, so a position is a running count.
    passed = {release.name: 0 for release in chain}
    for window in _windows(store, scope):
        start, stop = window
        query = f"""
            SELECT own.id, now.decision, g.cycle, s.name AS source, own.row, g.doc
            FROM {_gone(scope, *window)} g
            JOIN decisions_at({scope.entry:d}) now ON now.doc = g.doc
            JOIN documents own ON own.doc = g.doc JOIN sources s ON s.source = own.source
            WHERE g.doc >= {start:d} AND g.doc < {stop:d}
            ORDER BY g.doc"""
        with store.connect():
            rows = _table(store, query, threads)
            docs = rows["doc"].to_numpy()
            names, positions = np.empty(len(docs), object), np.zeros(len(docs), np.int64)
            for release in reversed(chain):
                query = f"SELECT doc FROM {held_rows(release.scope, *window)} ORDER BY doc"
                theirs = _table(store, query, threads)["doc"].to_numpy()
                here = np.isin(docs, theirs)
                names[here] = release.name
                positions[here] = passed[release.name] + np.searchsorted(theirs, docs[here])
                passed[release.name] += len(theirs)
        rows = rows.append_column("release", pa.array(names, pa.string()))
        yield rows.append_column("position", pa.array(positions))
