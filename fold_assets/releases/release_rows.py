"""The rows that a release's scope selects, in arrival order and in bounded memory."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import duckdb
import numpy as np
import pyarrow as pa

from fold_assets.store.database import CONFIG, Connection, scalar
from fold_assets.store.releases import LIKE_TAKEDOWNS, Form, Scope
from fold_assets.store.store import Store

# Documents a query. Between queries the database is free, and each query's result is small.
WINDOW = 1 << 21
# Each of DuckDB's threads needs buffers of its own, which cannot spill to disk.
MEMORY_MB, MEMORY_MB_A_THREAD = 1000, 128
# An annotated row whose twin changed is taken back and released again. The admitted have no twin.
_SAME_ROW = "now.doc = before.doc AND now.twin IS NOT DISTINCT FROM before.twin"


@contextmanager
def _connect(store: Store, threads: int) -> Iterator[Connection]:
    """A connection with these threads, and memory to suit them. The old settings come back."""
    setting = "SET threads = {:d}; SET memory_limit = '{}'"
    with store.connect() as connection:
        before = scalar(connection, "SELECT current_setting('threads')")
        connection.execute(setting.format(threads, f"{MEMORY_MB + MEMORY_MB_A_THREAD * threads}MB"))
        try:
            yield connection
        finally:
            # After a fatal error the database is opened again, with its own settings.
            with suppress(duckdb.Error):
                connection.execute(setting.format(before, CONFIG["memory_limit"]))


def _state(scope: Scope | None, decisions: Sequence[str], start: int = 0, stop: int = 2**62) -> str:
    entry, through = (scope.entry, scope.through) if scope else (0, 0)
    return f"""(
        SELECT * FROM decisions_at({entry:d}) WHERE decision IN ({", ".join(map(repr, decisions))})
        AND cycle <= {through:d} AND doc >= {start:d} AND doc < {stop:d})"""


def _released(scope: Scope | None, form: Form, *window: int) -> str:
    """The twin of a reference or of a takedown has the very text that those are to keep out."""
    rows = _state(scope, form.decisions, *window)
    if not (scope and form.annotate):
        return rows
    return f"""(
        SELECT own.* FROM {rows} own ANTI JOIN decisions_at({scope.entry:d}) other
        ON other.doc = own.twin AND other.decision IN ('reference', 'withdrawn')
        JOIN documents sized ON sized.doc = own.doc
        ANTI JOIN ({LIKE_TAKEDOWNS}) taken
        ON taken.twin = own.twin AND taken.bytes = sized.bytes
        AND taken.entry <= {scope.entry:d})"""


def _base(scope: Scope) -> Scope | None:
    return scope.since.scope if scope.since else None


def _held(scope: Scope, *window: int) -> str:
    now, before = (_released(one, scope.form, *window) for one in (scope, _base(scope)))
    return f"(SELECT now.* FROM {now} now ANTI JOIN {before} before ON {_SAME_ROW})"


held_rows = _held


def _dropped(scope: Scope, *window: int) -> str:
    now, before = (_state(one, ["duplicate"], *window) for one in (scope, _base(scope)))
    return f"(SELECT now.* FROM {now} now ANTI JOIN {before} before USING (doc, twin))"


def _gone(scope: Scope, *window: int) -> str:
    now, before = (_released(one, scope.form, *window) for one in (scope, _base(scope)))
    return f"(SELECT before.* FROM {before} before ANTI JOIN {now} now ON {_SAME_ROW})"


def _windows(store: Store, scope: Scope) -> list[tuple[int, int]]:
    query = "SELECT first_doc + documents FROM registered_cycles WHERE cycle = ?"
    with store.connect() as connection:
        stop = scalar(connection, query, scope.through)
    return [(start, start + WINDOW) for start in range(0, stop, WINDOW)]


def _table(store: Store, query: str, threads: int) -> pa.Table:
    with _connect(store, threads) as connection:
        return connection.sql(query).to_arrow_table()


def count(store: Store, scope: Scope, threads: int) -> int:
    """The rows of all three tables."""
    counts = (f"(SELECT count(*) FROM {rows(scope)})" for rows in (_held, _dropped, _gone))
    return int(_table(store, f"SELECT {' + '.join(counts)}", threads)[0][0].as_py())


def held(store: Store, scope: Scope, threads: int) -> Iterator[pa.Table]:
    """The `doc` of each row of `data/`, and the columns that the scope's form adds."""
    clusters = f"SELECT twin, count(*) AS size FROM {_state(scope, ['duplicate'])} GROUP BY twin"
    for window in _windows(store, scope):
        columns, rows = ["h.doc"], f"{_held(scope, *window)} h"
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
                query = f"SELECT doc FROM {_held(release.scope, *window)} ORDER BY doc"
                theirs = _table(store, query, threads)["doc"].to_numpy()
                here = np.isin(docs, theirs)
                names[here] = release.name
                positions[here] = passed[release.name] + np.searchsorted(theirs, docs[here])
                passed[release.name] += len(theirs)
        rows = rows.append_column("release", pa.array(names, pa.string()))
        yield rows.append_column("position", pa.array(positions))
