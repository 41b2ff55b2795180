"""Short connections to the store's DuckDB file, which only one process can write at a time."""

import errno
import logging
import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
from duckdb import DuckDBPyConnection as Connection

from fold_assets.errors import DamagedDatabaseError, DamagedLogError, StoreBusyError, StoreError
from fold_assets.store import commit_count, locks
from fold_assets.store.locks import POLL_SECONDS, describe_process
from fold_native.runtime import thread_count

if TYPE_CHECKING:
    import pyarrow as pa

__all__ = ["Connection", "Database", "insert", "now", "records", "scalar"]

log = logging.getLogger("fold_dedup")

DEFAULT_WAIT_SECONDS = 30.0
GIVE_WAY_SECONDS = 1.0
QUERIED_DOCS = 1 << 18
"""Of one cycle in one query, whose memory then does not grow with the cycle."""
MOST_THREADS = 8
"""Each needs buffers that cannot spill to disk, so more would not fit into DuckDB's memory."""
CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    # By default a newer DuckDB writes files that the oldest one we allow cannot open.
    "storage_compatibility_version": "v2.0.0",
    "memory_limit": "1GB",
    "threads": min(thread_count(None), MOST_THREADS),
    # Or a large cycle's rows would wait in memory for their commit.
    "write_buffer_row_group_count": 1,
    # In DuckDB 2.0.1 it trusts the statistics of deleted rows, so that after a rewind
    # ORDER BY ... LIMIT would miss the newest entry.
    "disabled_optimizers": "row_group_pruner",
}


# DuckDB's words for a file that another process has open, or this one in the other mode.
_IN_USE = ("Could not set lock", "with a different configuration", "Unique file handle conflict")
# DuckDB has no error of its own for damage: it raises the one of whichever part came upon it.
_DAMAGE = re.compile(r"[Cc]orrupt|checksum|Serialization Error|Could not read (enough|all) bytes")
_FAILURES = (duckdb.OperationalError, duckdb.FatalException, duckdb.InternalError)
_CIRCUMSTANCES = (
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EPERM, errno.EROFS),
    *(errno.EMFILE, errno.ENFILE, errno.ENOMEM),
)


class Database:
    """Threads that share this object take turns.

    `prepare` is given each connection that opens the file, and whether it can write.
    """

    def __init__(
        self, path: Path, prepare: Callable[[Connection, bool], None] = lambda *_: None
    ) -> None:
        self._path, self._prepare, self._turn = path, prepare, threading.RLock()
        self._connection: Connection | None = None
        self._writable = self._keeping = self._in_transaction = False
        self._kept: Connection | None = None
        self._threads: int = CONFIG["threads"]
        self._remembered: dict[tuple[object, ...], list[dict[str, Any]]] = {}

    @contextmanager
    def connect(self, *, write: bool = False, rows_only: bool = False) -> Iterator[Connection]:
        """Open the file. Inside another connection of this thread, that one is used again.

        A failure of the file or of the machine leaves the outermost block as a `StoreError`.
        """
        with self._turn:
            if self._connection is not None:
                if write and not self._writable:
                    raise RuntimeError("cannot write inside a read-only connection")
                yield self._connection
                return
            try:
                with closing(self._cursor(write)) as connection:
                    self._connection, self._writable = connection, write
                    if write and not rows_only:
                        self._remembered.clear()
                    yield connection
            except duckdb.Error as error:
                # After a failed write, DuckDB refuses everything until the file is opened again.
                self._let_go()
                if _tells_of_damage(error):
                    raise _damaged(self._path, error) from error
                if isinstance(error, _FAILURES):
                    raise StoreError(f"{self._path} failed: {_one_line(error)}") from error
                raise
            finally:
                self._connection = None

    @contextmanager
    def transaction(self, *, rows_only: bool = False) -> Iterator[Connection]:
        """Commit the block's changes together. Inside another transaction, they join that one.

        `rows_only` promises to change no table that `lookup` is used on, and nothing that cannot
        be computed again. Any other transaction of a writer's turn is counted in `commit_count`.
        """
        with self.connect(write=True, rows_only=rows_only) as connection:
            if self._in_transaction:
                yield connection
                return
            connection.begin()
            self._in_transaction = True
            try:
                yield connection
                counted = self._keeping and not rows_only
                count = commit_count.advance(connection) if counted else None
            except BaseException:
                with suppress(duckdb.Error):
                    connection.rollback()
                raise
            finally:
                self._in_transaction = False
            connection.commit()
            if count is not None:
                # The commit stands, and the next writer brings the file up to date.
                with suppress(OSError):
                    commit_count.write_file(self._path, count)

    def lookup(self, query: str, *parameters: object) -> list[dict[str, Any]]:
        """A few rows of the settings, the cycles or the ledger, which every step asks for anew.

        While the file is kept open nobody else writes to it, so the answer holds until we do.
        """
        key = (query, *parameters)
        with self._turn:
            writing = self._connection is not None and self._writable
            if not writing and key in self._remembered:
                return self._remembered[key]
            with self.connect() as connection:
                rows = records(connection, query, *parameters)
            if self._kept is not None and not writing:
                self._remembered[key] = rows
            return rows

    @contextmanager
    def keep_open(self, threads: int | None = None) -> Iterator[None]:
        # A writer's turn inside another would sweep away what that one has read ahead.
        if self._keeping:
            raise StoreError(
                "a callback cannot write to the store; do so once its call has returned"
            )
        self._threads = min(thread_count(threads), MOST_THREADS)
        done = threading.Event()
        watcher = threading.Thread(None, self._give_way, "fold-give-way", [done], daemon=True)
        # This makes the file that others ask by, before there is anything to ask for.
        locks.is_asked_for(self._path)
        self._keeping = True
        watcher.start()
        try:
            yield
        finally:
            done.set()
            with self._turn:
                self._keeping = False
                self._let_go()
            watcher.join()

    def _cursor(self, write: bool) -> Connection:
        if self._keeping and self._kept is None:
            self._kept = self._open(write=True)
            if self._threads != CONFIG["threads"]:
                self._kept.execute(f"SET threads = {self._threads:d}")
        return self._kept.cursor() if self._kept is not None else self._open(write)

    def _open(self, write: bool) -> Connection:
        connection = _open(self._path, write)
        try:
            self._prepare(connection, write)
        except BaseException:
            connection.close()
            raise
        return connection

    def _give_way(self, done: threading.Event) -> None:
        while not done.wait(2 * POLL_SECONDS):
            if self._kept is not None and locks.is_asked_for(self._path):
                with self._turn:
                    self._let_go()
                    deadline = time.monotonic() + GIVE_WAY_SECONDS
                    while locks.is_asked_for(self._path) and time.monotonic() < deadline:
                        time.sleep(POLL_SECONDS)

    def _let_go(self) -> None:
        kept, self._kept = self._kept, None
        self._remembered.clear()
        if kept is not None:
            kept.close()


def _patience() -> float:
    value = os.environ.get("FOLD_LOCK_TIMEOUT")
    try:
        return float(value) if value else DEFAULT_WAIT_SECONDS
    except ValueError:
        raise StoreError(f"FOLD_LOCK_TIMEOUT must be a number of seconds, not {value!r}") from None


def _open(path: Path, write: bool) -> Connection:
    started, patience, announced = time.monotonic(), _patience(), False
    with locks.asking_for(path):
        while True:
            try:
                return duckdb.connect(str(path), read_only=not write, config=CONFIG)
            # DuckDB's message may quote damaged bytes, which Python then fails to decode.
            except (duckdb.Error, UnicodeDecodeError) as error:
                message = str(error)
                if _is_circumstantial(error):
                    raise StoreError(f"cannot open {path}: {_one_line(error)}") from error
                if isinstance(error, duckdb.InterruptException | duckdb.OutOfMemoryException):
                    raise
                if not any(words in message for words in _IN_USE):
                    raise _damaged(path, error) from error
            waited = time.monotonic() - started
            if waited >= patience:
                raise StoreBusyError(
                    f"{path} is held by {_holder(message)}; close it and try again "
                    f"(waited {patience:g} s; FOLD_LOCK_TIMEOUT sets that)"
                )
            if waited > 3 and not announced:
                log.warning("Waiting for %s, which holds %s", _holder(message), path)
                announced = True
            time.sleep(POLL_SECONDS)


def _one_line(error: Exception) -> str:
    """Return DuckDB's message as one line, without the query or stack trace that follows it."""
    return " ".join(str(error).partition("\n\n")[0].split())


def _is_circumstantial(error: Exception) -> bool:
    """Say whether the system refused something, such as space, which is no fault of the file."""
    return any(os.strerror(code) in str(error) for code in _CIRCUMSTANCES)


def _tells_of_damage(error: duckdb.Error) -> bool:
    # An error about a value quotes it, and it may hold any word.
    if isinstance(error, duckdb.DataError) or _is_circumstantial(error):
        return False
    return bool(_DAMAGE.search(_one_line(error)))


def _damaged(path: Path, error: Exception) -> DamagedDatabaseError:
    if "replaying WAL" in str(error):
        return DamagedLogError(
            f"{path}.wal is damaged ({_one_line(error)}); restore the store from a backup, or run "
            "`fold-dedup verify --accept-loss` and repeat the commands that were in that log"
        )
    return DamagedDatabaseError(
        f"{path} is damaged ({_one_line(error)}); restore the store from a backup"
    )


def _holder(message: str) -> str:
    found = re.search(r"PID (\d+)", message)
    return describe_process(int(found[1])) if found else "another connection of this process"


def now() -> datetime:
    """The time as the store keeps it: UTC, without a zone."""
    return datetime.now(UTC).replace(tzinfo=None)


def scalar(connection: Connection, query: str, *parameters: object) -> Any:
    """The first value of the first row, or None."""
    rows = connection.execute(query, parameters).fetchall()
    return rows[0][0] if rows else None


def records(connection: Connection, query: str, *parameters: object) -> list[dict[str, Any]]:
    result = connection.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def insert(
    connection: Connection, table: str, rows: "pa.Table | pa.RecordBatchReader", **constants: int
) -> None:
    """Insert Arrow rows by column name. `constants` are further columns, alike in every row."""
    columns = "".join(f", {int(value)} AS {name}" for name, value in constants.items())
    connection.register("incoming", rows)
    connection.execute(f"INSERT INTO {table} BY NAME SELECT *{columns} FROM incoming")
    connection.unregister("incoming")
