"""Making the store's tables, and bringing those of an older format up to date."""

from collections.abc import Callable
from importlib.resources import files

from fold_assets.store.database import Connection, scalar

FORMAT = 1

# MIGRATIONS[n] turns format n into format n + 1, inside the caller's transaction.
MIGRATIONS: dict[int, Callable[[Connection], None]] = {}


def create_schema(connection: Connection) -> None:
    scripts = files("fold_assets.store").joinpath("schema").iterdir()
    for script in sorted(scripts, key=lambda script: script.name):
        if script.name.endswith(".sql"):
            connection.execute(script.read_text(encoding="utf-8"))
    connection.execute(f"INSERT INTO meta VALUES ('format', '{FORMAT}')")


def migrate(connection: Connection) -> None:
    # The number in the database moves with the tables; the one in store.json only follows it.
    found = int(scalar(connection, "SELECT value FROM meta WHERE key = 'format'"))
    for step in range(found, FORMAT):
        MIGRATIONS[step](connection)
        connection.execute("UPDATE meta SET value = ? WHERE key = 'format'", [str(step + 1)])
