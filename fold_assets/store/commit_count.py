"""How many transactions the writers have committed, by the database and by a file beside it.

DuckDB takes a damaged log for one that a crash cut short, and silently drops its commits. The file
is written after each commit, so a crash can leave it behind the database but never ahead. If it is
ahead, the database has lost commits.
"""

import os
import zlib
from contextlib import suppress
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from fold_assets.errors import LostCommitsError
from fold_native.disk import sync

NAME = "store.commits"
_DIGITS = 20


def in_database(connection: Connection) -> int:
    """Return the database's count, which is 0 in a store that is older than the count."""
    rows = connection.execute("SELECT value FROM meta WHERE key = 'commits'").fetchall()
    return int(rows[0][0]) if rows else 0


def advance(connection: Connection) -> int:
    """Count the open transaction, and return the count that its commit will make true."""
    count = in_database(connection) + 1
    if count == 1:
        connection.execute("INSERT INTO meta VALUES ('commits', '1')")
    else:
        connection.execute(f"UPDATE meta SET value = '{count}' WHERE key = 'commits'")
    return count


def in_file(database: Path) -> int | None:
    """Return the count beside the database, or None if its file is missing or damaged."""
    with suppress(FileNotFoundError, ValueError):
        line = database.with_name(NAME).read_bytes()
        if line == _line(count := int(line[:_DIGITS])):
            return count
    return None


def write_file(database: Path, count: int) -> None:
    """Write the count over the old one, which takes one wait for the disk and no free space."""
    path, line = database.with_name(NAME), _line(count)
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_DSYNC, 0o666)
    try:
        os.write(descriptor, line)
        if os.fstat(descriptor).st_size > len(line):
            os.ftruncate(descriptor, len(line))
    finally:
        os.close(descriptor)


def catch_up(database: Path, connection: Connection) -> None:
    """Make the file agree with the database, and its name outlast a power cut."""
    if in_file(database) != (count := in_database(connection)):
        write_file(database, count)
        sync(database.parent)


def require_all(database: Path, connection: Connection) -> None:
    """Refuse a database that has fewer commits than the file counts."""
    if (made := in_file(database)) and (lost := made - in_database(connection)) > 0:
        raise behind(database, connection, f"it lacks the last {lost:,} of {made:,} commits")


def behind(database: Path, connection: Connection, evidence: str) -> LostCommitsError:
    """Return the error for a database that is older than the files beside it."""
    query = "SELECT max(entry), max(committed_at) FROM ledger"
    ((entry, time),) = connection.execute(query).fetchall()
    end = f"ends with entry {entry} of {time:%Y-%m-%d %H:%M:%S} UTC" if entry else "is empty"
    return LostCommitsError(
        f"{database} is behind the rest of the store: {evidence}, and its ledger {end}. "
        f"{database.name}.wal was lost or damaged, or an older database was put back; nothing was "
        "changed. Restore the whole store from a backup, or run `fold-dedup verify --accept-loss` "
        "and repeat the later commands, withdrawals first of all"
    )


def _line(count: int) -> bytes:
    digits = b"%0*d" % (_DIGITS, count)
    return b"%b %08x\n" % (digits, zlib.crc32(digits))
