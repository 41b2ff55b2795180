"""Giving DuckDB other limits for one piece of work."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb

from fold_assets.store.database import CONFIG, Connection, scalar
from fold_assets.store.store import Store


@contextmanager
def limited(
    store: Store, threads: int, megabytes: int, *, write: bool = False
) -> Iterator[Connection]:
    """Yield a connection with these threads and this memory. The old settings come back."""
    setting = "SET threads = {:d}; SET memory_limit = '{}'"
    with store.connect(write=write) as connection:
        before = scalar(connection, "SELECT current_setting('threads')")
        connection.execute(setting.format(threads, f"{megabytes}MB"))
        try:
            yield connection
        finally:
            # After a fatal error the database is opened again, with its own settings.
            with suppress(duckdb.Error):
                connection.execute(setting.format(before, CONFIG["memory_limit"]))
