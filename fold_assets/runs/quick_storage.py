"""Dagster's own SQLite files, reached more cheaply than its own classes reach them.

Those make an engine, compile the statement and wait for the disk at every event, and load every
migration script for every run: about a second a cycle. The files here are the same, so the UI
and the daemon read them with the stock classes. So do we, if this module cannot be imported.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy as sa
from alembic.config import Config
from alembic.script import ScriptDirectory
from dagster._core.instance import InstanceRef, InstanceType
from dagster._core.storage.event_log import SqlEventLogStorageMetadata, SqliteEventLogStorage
from dagster._core.storage.runs import RunStorageSqlMetadata, SqliteRunStorage
from dagster._core.storage.schedules import SqliteScheduleStorage
from dagster._core.storage.sql import ALEMBIC_SCRIPTS_LOCATION
from dagster._core.storage.sqlite import create_db_conn_string

_OVERRIDDEN = {
    SqliteEventLogStorage: ("_connect", "_initdb", "_has_asset_key_col_on_connection", "has_table"),
    SqliteRunStorage: ("connect",),
    SqliteScheduleStorage: ("connect", "from_local"),
}
if not all(hasattr(kind, name) for kind, names in _OVERRIDDEN.items() for name in names):
    raise ImportError("Dagster's storage classes have changed")

BUSY_SECONDS = 30
_VERSION_TABLE = """CREATE TABLE alembic_version (
    version_num VARCHAR(32) NOT NULL, CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num))"""


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=BUSY_SECONDS, check_same_thread=False)
    # A power cut may then lose the last events, but never damages a file. The ledger is elsewhere.
    connection.execute("PRAGMA synchronous = NORMAL")
    return connection


def _engine(path: Path) -> sa.Engine:
    return sa.create_engine("sqlite://", creator=lambda: _connect(path), poolclass=sa.QueuePool)


@cache
def _latest_revision() -> str:
    config = Config()
    config.set_main_option("script_location", ALEMBIC_SCRIPTS_LOCATION)
    return str(ScriptDirectory.from_config(config).get_current_head())


def _create(path: Path, statements: list[str], revision: str) -> None:
    """One transaction makes every table, so a kill leaves an empty file or a whole one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(_connect(path)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("BEGIN")
        for statement in statements:
            connection.execute(statement)
        connection.execute("INSERT INTO alembic_version VALUES (?)", [revision])
        connection.commit()


def _create_from(path: Path, tables: sa.MetaData) -> None:
    statements = [_VERSION_TABLE]
    mock: Any = sa.create_mock_engine(
        sa.make_url("sqlite://"), lambda sql, *_, **__: statements.append(str(sql.compile(mock)))
    )
    tables.create_all(mock, checkfirst=False)
    _create(path, statements, _latest_revision())


class Runs(SqliteRunStorage):
    def __init__(self, home: Path) -> None:
        path = home / "history" / "runs.db"
        self._engine = _engine(path)
        super().__init__(create_db_conn_string(str(path.parent), "runs"))

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        with self._engine.begin() as connection:
            yield connection

    def dispose(self) -> None:
        self._engine.dispose()


class Events(SqliteEventLogStorage):
    """Each run has a file of its own, beside `index`. Only the latest run's stays open."""

    def __init__(self, home: Path) -> None:
        self._engines: dict[str, sa.Engine] = {}
        self._present: set[tuple[str, ...]] = set()
        super().__init__(str(home / "history" / "runs"))

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sa.Connection]:
        with self._db_lock:
            if shard not in self._engines:
                self._open(shard)
            with self._engines[shard].begin() as connection:
                yield connection

    def _open(self, shard: str) -> None:
        path = Path(self.path_for_shard(shard))
        engine = _engine(path)
        if shard != "index":
            for other in self._engines.keys() - {"index"}:
                self._engines.pop(other).dispose()
            if path.exists():
                self._initdb(engine)
            else:
                with closing(_connect(path.with_name("index.db"))) as index:
                    query = "SELECT sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%'"
                    statements = [sql for (sql,) in index.execute(query)]
                    ((revision,),) = index.execute("SELECT version_num FROM alembic_version")
                _create(path, statements, revision)
        self._engines[shard] = engine

    def has_table(self, table_name: str) -> bool:
        if (table_name,) not in self._present:
            # Dagster asks inside a transaction, which holds the lock of `_connect`.
            with closing(_connect(Path(self.path_for_shard("index")))) as index:
                query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?"
                if index.execute(query, [table_name]).fetchall():
                    self._present.add((table_name,))
        return (table_name,) in self._present

    def _has_asset_key_col_on_connection(self, conn: sa.Connection, column_name: str) -> bool:
        key = ("asset_keys", column_name)
        if key in self._present or super()._has_asset_key_col_on_connection(conn, column_name):
            self._present.add(key)
        return key in self._present

    def dispose(self) -> None:
        while self._engines:
            self._engines.popitem()[1].dispose()
        super().dispose()


class Schedules(SqliteScheduleStorage):
    """Made when it is first needed, since no run needs it."""

    def __init__(self, home: Path) -> None:
        self._folder, self._made = str(home / "schedules"), False
        super().__init__(create_db_conn_string(self._folder, "schedules"))

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        if not self._made:
            SqliteScheduleStorage.from_local(self._folder)
            self._made = True
        with super().connect() as connection:
            yield connection


def quick_instance(home: Path, overrides: dict[str, Any]) -> dg.DagsterInstance:
    """Storage that the user chose in dagster.yaml stays as it is."""
    ref = InstanceRef.from_dir(str(home), overrides=overrides)
    if ref.storage_data != InstanceRef.config_defaults(str(home))["storage"]:
        return dg.DagsterInstance.from_ref(ref)
    if not (home / "history").exists():
        _create_history(home)
    return dg.DagsterInstance(
        instance_type=InstanceType.PERSISTENT,
        local_artifact_storage=ref.local_artifact_storage,
        run_storage=Runs(home),
        event_storage=Events(home),
        schedule_storage=Schedules(home),
        scheduler=ref.scheduler,
        compute_log_manager=None,
        run_coordinator=None,
        run_launcher=None,
        settings=ref.settings,
        ref=ref,
    )


def _create_history(home: Path) -> None:
    _create_from(home / "history" / "runs.db", RunStorageSqlMetadata)
    _create_from(home / "history" / "runs" / "index.db", SqlEventLogStorageMetadata)
    runs, events = Runs(home), Events(home)
    try:
        runs.migrate()
        runs.optimize()
        events.reindex_events()
        events.reindex_assets()
    finally:
        runs.dispose()
        events.dispose()
