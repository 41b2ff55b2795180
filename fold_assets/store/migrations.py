"""Making the store's tables, and bringing those of an older format to what schema/ says.

The scripts in schema/ are the only statement of the tables. An older database gets the tables and
columns that it lacks, so a new column must allow NULL or have a DEFAULT. Views and macros are made
anew. index/conversion.py converts the files beside the database.
"""

import json
import re
import secrets
from collections.abc import Iterator
from contextlib import closing
from importlib.resources import files
from typing import NamedTuple

import duckdb

from fold_assets.store import older_places, older_standing
from fold_assets.store.database import Connection, scalar
from fold_assets.store.source_names import name_apart

FORMAT = 3
CONVERTING = "converting"
"""The key in `meta` of the files that are still to be converted: "segments", then "index"."""
READINGS_DUE = "readings_due"
"""The key in `meta` that is set until the table `earlier_readings` is filled."""
RULES_DUE = "rules_due"
"""The key in `meta` that is set until an older store's takedowns have their rules."""
SALT = "salt"
"""The key in `meta` of the random value that makes the store's digests of texts its own."""

_CREATE = re.compile(r"^CREATE (TABLE|VIEW|MACRO) (\w+)", re.MULTILINE)
_COLUMNS = """SELECT table_name, column_name, data_type, column_default FROM duckdb_columns()
              WHERE database_name = current_database() AND schema_name = 'main'
              ORDER BY table_name, column_index"""

Columns = dict[str, tuple[str, str | None]]
"""Of one table: each column's type and default."""


class _Statement(NamedTuple):
    kind: str
    name: str
    sql: str

    def creating(self, how: str, name: str | None = None) -> str:
        return _CREATE.sub(f"CREATE {how} {self.kind} {name or self.name}", self.sql, 1)


def _scripts() -> list[str]:
    scripts = sorted(files("fold_assets.store").joinpath("schema").iterdir(), key=lambda s: s.name)
    return [
        script.read_text(encoding="utf-8") for script in scripts if script.name.endswith(".sql")
    ]


def create_schema(connection: Connection) -> None:
    for script in _scripts():
        connection.execute(script)
    connection.execute(f"INSERT INTO meta VALUES ('format', '{FORMAT}')")
    _add_salt(connection)


def _add_salt(connection: Connection) -> None:
    connection.execute("INSERT INTO meta VALUES (?, ?)", [SALT, json.dumps(secrets.token_hex(16))])


def stored_format(connection: Connection) -> int:
    """The number in the database moves with the tables. The one in store.json goes before it."""
    return int(scalar(connection, "SELECT value FROM meta WHERE key = 'format'"))


def migrate(connection: Connection) -> None:
    """Change an older database, inside the caller's transaction."""
    for statement, rows in _differences(connection):
        if statement.kind != "TABLE" or rows is None:
            connection.execute(statement.creating("OR REPLACE"))
            continue
        connection.execute(statement.creating("", "migrated"))
        connection.execute(f"INSERT INTO migrated {rows}")
        connection.execute(f"DROP TABLE IF EXISTS {statement.name}")
        connection.execute(f"ALTER TABLE migrated RENAME TO {statement.name}")
    if (old := stored_format(connection)) < 2:
        connection.execute("INSERT INTO meta VALUES (?, ?)", [CONVERTING, json.dumps("segments")])
    if old < 3:
        connection.execute("UPDATE sources SET listed_as = name")
        name_apart(connection, first_source=0)
        older_places.record(connection)
        older_standing.finish(connection)
        _add_salt(connection)
        for key in (READINGS_DUE, RULES_DUE):
            connection.execute("INSERT INTO meta VALUES (?, 'true')", [key])
    connection.execute("UPDATE meta SET value = ? WHERE key = 'format'", [str(FORMAT)])


def present_as_current(connection: Connection) -> None:
    """Let this connection alone read an older database as if it had been migrated."""
    for statement, rows in _differences(connection):
        if rows is None:
            connection.execute(statement.creating("TEMP"))
        else:
            connection.execute(f"CREATE TEMP VIEW {statement.name} AS {rows}")


def _differences(connection: Connection) -> Iterator[tuple[_Statement, str | None]]:
    """What must be made. A table whose rows exist in another shape comes with a query for them."""
    with closing(duckdb.connect()) as current:
        statements = [
            _Statement(found[1], found[2], statement.query)
            for script in _scripts()
            for statement in current.extract_statements(script)
            if (found := _CREATE.search(statement.query))
        ]
        for statement in statements:
            if statement.kind == "TABLE":
                current.execute(statement.sql)
        wanted = _tables(current)
    held = _tables(connection)
    database = scalar(connection, "SELECT current_database()").replace('"', '""')
    derived = older_standing.derived_tables(connection, f'"{database}".main')
    for statement in statements:
        name = statement.name
        if name in derived and name not in held:
            yield statement, f"SELECT {', '.join(wanted[name])} FROM ({derived[name]})"
        elif statement.kind != "TABLE" or name not in held:
            yield statement, None
        elif list(held[name].items()) != list(wanted[name].items()):
            values = (
                f"CAST({f'old.{_quoted(column)}' if column in held[name] else default or 'NULL'} "
                f"AS {kind}) AS {_quoted(column)}"
                for column, (kind, default) in wanted[name].items()
            )
            yield statement, f'SELECT {", ".join(values)} FROM "{database}".main.{name} old'


def _quoted(name: str) -> str:
    return f'"{name}"'


def _tables(connection: Connection) -> dict[str, Columns]:
    tables: dict[str, Columns] = {}
    for table, column, kind, default in connection.execute(_COLUMNS).fetchall():
        tables.setdefault(table, {})[column] = (kind, default)
    return tables
