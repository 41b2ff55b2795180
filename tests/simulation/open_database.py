"""A database that stays open between commands, and remembers answers until their tables change.

A command asks about a hundred small questions, and most have the answer that they had before.
"""

import pickle
import re
from functools import lru_cache

import pyarrow as pa

_DEFINITIONS = """
    SELECT table_name, NULL FROM duckdb_tables()
    UNION ALL SELECT view_name, sql FROM duckdb_views() WHERE NOT internal
    UNION ALL SELECT function_name, macro_definition FROM duckdb_functions() WHERE NOT internal"""
_OUTSIDE = re.compile(
    r"read_(parquet|csv|json)\w*|duckdb_\w+|pragma_\w+|information_schema|random|now|uuid"
)
_definitions: dict[str, str | None] = {}
"""The SQL of each view and macro, and None for each table. All stores have the same."""


class OpenDatabase:
    def __init__(self, connection):
        self.connection, self.answers = connection, {}
        # On so few rows, optimising a query takes longer than running it.
        connection.execute("SET GLOBAL enable_optimizer = false")
        if not _definitions:
            _definitions.update(connection.execute(_DEFINITIONS).fetchall())

    def cursor(self):
        return _Cursor(self.connection.cursor(), self.answers)

    def close(self, checkpoint):
        try:
            if not checkpoint:
                self.connection.execute("PRAGMA disable_checkpoint_on_shutdown")
        finally:
            self.connection.close()


class _Cursor:
    """This stands for a connection. `answers` has the results of queries, by their tables."""

    def __init__(self, cursor, answers):
        self._cursor, self._answers, self._uncommitted = cursor, answers, False
        self._given, self._registered = {}, set()
        """Rows are registered only once a query that reads them has to run."""

    def __getattr__(self, name):
        return getattr(self._cursor, name)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()

    def cursor(self):
        return _Cursor(self._cursor.cursor(), self._answers)

    def register(self, name, rows):
        self._given[name] = rows
        self._registered.discard(name)

    def unregister(self, name):
        del self._given[name]
        if name in self._registered:
            self._cursor.unregister(name)

    def sql(self, query, params=()):
        return self.execute(query, params or ())

    def execute(self, query, parameters=()):
        given = {name: rows for name, rows in self._given.items() if name in _words(query)}

        def run():
            for name in given.keys() - self._registered:
                self._cursor.register(name, given[name])
                self._registered.add(name)
            return self._cursor.execute(query, parameters)

        self._forget_if_written(query)
        if not _only_reads_tables(query) or not all(type(r) is pa.Table for r in given.values()):
            return run()
        key = repr((query, parameters, [(r.schema.types, r.to_pydict()) for r in given.values()]))
        return _Answer(run, self._answers.setdefault(_tables(query), {}), key)

    def begin(self):
        self._uncommitted = True
        self._cursor.begin()

    def commit(self):
        self._cursor.commit()
        self._uncommitted = False

    def rollback(self):
        self._answers.clear()
        self._cursor.rollback()

    def close(self):
        if self._uncommitted:
            self._answers.clear()
        self._cursor.close()

    def _forget_if_written(self, query):
        if not _is_select(query):
            written = re.match(r"\s*(?:INSERT INTO|DELETE FROM|UPDATE) (\w+)[^;]*$", query)
            for tables in list(self._answers):
                if written is None or written[1] in tables:
                    del self._answers[tables]


class _Answer:
    def __init__(self, execute, answers, key):
        self._execute, self._answers, self._key = execute, answers, key

    def __getattr__(self, name):
        return getattr(self._execute(), name)

    @property
    def description(self):
        return self._fetched()[0]

    def fetchall(self):
        return pickle.loads(self._fetched()[1])

    def to_arrow_table(self):
        if (key := ("arrow", self._key)) not in self._answers:
            self._answers[key] = self._execute().to_arrow_table()
        return self._answers[key]

    def _fetched(self):
        if self._key not in self._answers:
            result = self._execute()
            self._answers[self._key] = result.description, pickle.dumps(result.fetchall())
        return self._answers[self._key]


@lru_cache(4096)
def _is_select(query):
    reads = re.match(r"\s*(SELECT|WITH|FROM)\b", query)
    return bool(reads) and not re.search(r"\b(INSERT|DELETE|UPDATE)\b|;", query)


@lru_cache(4096)
def _only_reads_tables(query):
    return _is_select(query) and not any(map(_OUTSIDE.fullmatch, _words(query)))


@lru_cache(4096)
def _words(query):
    """Return the words of a query, and those of the views and macros that it may use."""
    words, unread = set(), [query]
    while unread:
        new = set(re.findall(r"\w+", unread.pop())) - words
        words |= new
        unread += filter(None, map(_definitions.get, new))
    return frozenset(words)


@lru_cache(4096)
def _tables(query):
    return frozenset(word for word in _words(query) if _definitions.get(word, "") is None)
