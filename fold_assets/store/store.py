"""A store: one folder that holds the ledger, the text and the index of one corpus."""

import json
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from fold_assets.common import files, own_names
from fold_assets.common.keep_rule import KeepRule
from fold_assets.errors import DamagedDatabaseError, StoreError
from fold_assets.store import commit_count, locks, migrations
from fold_assets.store.database import Connection, Database
from fold_native.disk import make_folder
from fold_native.paths import local_path, require_utf8
from fold_native.settings import GraphSettings, Settings

DEFAULT_ROOT = "fold-store"
# What a folder may hold before it is a store: ours, from a creation cut short, or the system's.
_HARMLESS = ("store.", "writer.lock", "inbox", "dagster", "lost+found", ".")


class Choice(NamedTuple):
    """Something that the first ingest fixes beside the engine's `Settings`."""

    called: str
    default: Any
    """The value if none is asked for. None lets an older store choose at its next ingest."""
    empty: str = ""
    """The words with which a message describes this choice when it is an empty list."""


CHOICES = {
    "keep": Choice("keep rule", "first"),
    "roles": Choice("choice of roles", (), "all but system"),
    "within": Choice("--within", (), "not set"),
    "ignore_media": Choice("ignore media", None),
}
_LATE = "late_choices"
"""The key in `meta` of the choices that the store is older than, so that its ledger lacks them."""


def store_path(given: str | os.PathLike[str]) -> Path:
    """Return the folder that a user names for a store, or refuse a URL."""
    reason = (
        "a store needs a folder on a disk, since it locks and maps its files; "
        "inputs, releases and reports may be in a bucket"
    )
    return local_path(given, reason)


def _mismatch(name: str, fixed: object, asked: object) -> StoreError:
    def shown(value: object) -> object:
        if isinstance(value, bool):
            return "on" if value else "off"
        return ",".join(value) if isinstance(value, tuple) else value

    return StoreError(
        f"this store's {name} is {shown(fixed)}, not {shown(asked)}; "
        "settings are fixed by the first ingest, so use a new store"
    )


class Store:
    """Paths and connections. It holds nothing open between them, so it is cheap to make.

    Locks and connections nest on one object. Two objects wait for each other, as two processes do.
    """

    def __init__(self, root: str | os.PathLike[str]) -> None:
        self.root = store_path(root).resolve()
        self.marker = self.root / "store.json"
        self.database = self.root / "store.duckdb"
        self.lock_file = self.root / "writer.lock"
        self.segments_dir = self.root / "segments"
        self.set_aside_dir = self.root / "set-aside"
        self.index_dir = self.root / "index"
        self.benchmarks_dir = self.root / "benchmarks"
        self.scratch_dir = self.root / "scratch"
        self.inbox_dir = self.root / "inbox"
        self.dagster_home = self.root / "dagster"
        self.demo_dir = self.root / "demo"
        self._database = Database(self.database, partial(_prepare, self.marker, self.database))
        self._lock = locks.NestingLock(self.lock_file)

    def __reduce__(self) -> tuple[type[Self], tuple[Path]]:
        return type(self), (self.root,)

    @classmethod
    def open(cls, root: str | os.PathLike[str], *, create: bool = False) -> Self:
        return cls(root).checked(create=create)

    def checked(self, *, create: bool = False) -> Self:
        """This store, once it is known to exist and to have a format that we read."""
        require_utf8(self.root)
        if "?" in str(self.root):
            raise StoreError(f"DuckDB cannot work under a path with '?' in it: {self.root}")
        if not self.marker.exists():
            if not create:
                raise StoreError(
                    f"there is no store at {self.root}; `fold-dedup ingest` makes one, "
                    "and --store or FOLD_STORE names another"
                )
            self._create()
        self._check_format()
        return self

    def owns(self, path: Path) -> bool:
        """Whether this is one of the store's own files, which a folder of inputs may enclose."""
        own = (self.marker, self.database, self.lock_file, self.root / commit_count.NAME)
        if path.parent == self.benchmarks_dir:
            return bool(own_names.PASSAGES.fullmatch(path.name))
        folders = (self.segments_dir, self.set_aside_dir, self.index_dir, self.dagster_home)
        return path in own or any(path.is_relative_to(folder) for folder in folders)

    def connect(self, *, write: bool = False) -> AbstractContextManager[Connection]:
        """A connection, read-only unless `write`. It blocks other processes: keep it short."""
        return self._database.connect(write=write)

    def transaction(self, *, rows_only: bool = False) -> AbstractContextManager[Connection]:
        return self._database.transaction(rows_only=rows_only)

    def lookup(self, query: str, *parameters: object) -> list[dict[str, Any]]:
        return self._database.lookup(query, *parameters)

    def keep_open(self, threads: int | None = None) -> AbstractContextManager[None]:
        """Spare each connection the opening and the checkpoint, until another process asks."""
        return self._database.keep_open(threads)

    def lock(self, timeout: float | None = None) -> AbstractContextManager[None]:
        """The writer's turn. Take it before connecting, never the other way round."""
        return self._lock.hold(timeout)

    def lock_to_read(self) -> AbstractContextManager[None]:
        """Keep writers out as `lock` does, also from a store that this process cannot write."""
        return self._lock.hold(read_only=True)

    def meta(self, key: str) -> Any:
        return self._meta(key).get(key)

    def _meta(self, *keys: str) -> dict[str, Any]:
        """Return the values that are set, of these keys or else of the settings and choices."""
        wanted = keys or ("settings", _LATE, *CHOICES)
        rows = self.lookup("SELECT key, value FROM meta")
        return {row["key"]: json.loads(row["value"]) for row in rows if row["key"] in wanted}

    def set_meta(self, key: str, value: object) -> None:
        """Set a value, or remove it with None. Call this inside a transaction."""
        with self.connect(write=True) as connection:
            connection.execute("DELETE FROM meta WHERE key = ?", [key])
            if value is not None:
                connection.execute("INSERT INTO meta VALUES (?, ?)", [key, json.dumps(value)])

    def fixed_settings(self) -> Settings | None:
        """The settings, or None until the first cycle is registered."""
        stored = self.meta("settings")
        return Settings(**stored) if stored else None

    @property
    def settings(self) -> Settings:
        return self.fixed_settings() or Settings()

    @property
    def keep(self) -> KeepRule:
        return self.resolve_keep(None)

    @property
    def within(self) -> tuple[str, ...]:
        """The columns in which twins must agree."""
        return tuple(self.resolve("within"))

    def recorded_settings(self) -> dict[str, Any]:
        """Return the settings as the ledger hashes them, with the choices that are not defaults."""
        with self.connect():
            meta, recorded = self._meta(), self.settings.recorded()
        for name in CHOICES:
            if (value := meta.get(name)) and name not in meta.get(_LATE, ()):
                recorded[name] = ",".join(value) if isinstance(value, list) else value
        return recorded

    def resolve(self, name: str, asked: Any = None) -> Any:
        """Return one of the `CHOICES` to work with. One that is asked for must be the store's."""
        meta, choice = self._meta(), CHOICES[name]
        own = meta.get(name, choice.default)
        own = tuple(own) if isinstance(own, list) else own
        if asked is None:
            return own
        if "settings" in meta and own not in (None, asked):
            raise _mismatch(choice.called, *(choice.empty if v == () else v for v in (own, asked)))
        return asked

    def resolve_keep(self, asked: str | None) -> KeepRule:
        return KeepRule.parse(self.resolve("keep", asked))

    def resolve_settings(self, asked: Mapping[str, Any]) -> Settings:
        """The settings to work with. Values in `asked` that are not None must match the store's."""
        given = {name: value for name, value in asked.items() if value is not None}
        for name in CHOICES:
            if name in given:
                self.resolve(name, given.pop(name))
        fixed = self.fixed_settings()
        if fixed is None:
            return Settings(**given)
        for name, value in given.items():
            if value != getattr(fixed, name):
                raise _mismatch(name.replace("_", " "), getattr(fixed, name), value)
        return fixed

    def fix_settings(self, settings: Settings, choices: Mapping[str, Any]) -> None:
        """Fix a new store's settings, or check an old one's. Call this inside a transaction."""
        meta = self._meta()
        if "settings" in meta:
            self.resolve_settings({**asdict(settings), **choices})
            unmade = [n for n in CHOICES if meta.get(n, CHOICES[n].default) is None]
            if unmade:
                self.set_meta(_LATE, [*meta.get(_LATE, ()), *unmade])
        else:
            self.set_meta("settings", settings.recorded())
            self.set_meta("graph", asdict(GraphSettings.of(settings.preset)))
            unmade = list(CHOICES)
        for name in unmade:
            if choices[name] != CHOICES[name].default:
                self.set_meta(name, choices[name])

    def unfix_settings(self) -> None:
        """For a store that holds no cycle any more. Call this inside a transaction."""
        for key in ("settings", "graph", _LATE, *CHOICES):
            self.set_meta(key, None)

    def _create(self) -> None:
        if self.root.exists() and not self.root.is_dir():
            raise StoreError(f"{self.root} is a file, not a store")
        make_folder(self.root)
        others = sorted(p.name for p in self.root.iterdir() if not p.name.startswith(_HARMLESS))
        if others and not self.database.exists():
            raise StoreError(
                f"{self.root} is not a store and holds other files, such as {others[0]}; "
                "name a new or empty folder"
            )
        with self.lock():
            if self.marker.exists():
                return
            if not self.database.exists():
                draft = self.root / "store.draft"
                for leftover in (draft, self.root / "store.draft.wal"):
                    leftover.unlink(missing_ok=True)
                with Database(draft).connect(write=True) as connection:
                    connection.begin()
                    migrations.create_schema(connection)
                    connection.commit()
                    connection.execute("CHECKPOINT")
                draft.replace(self.database)
            self.inbox_dir.mkdir(exist_ok=True)
            _write_marker(self.marker)

    def _check_format(self) -> None:
        # The marker is read first because a newer DuckDB's file may not open at all.
        try:
            found = int(json.loads(self.marker.read_bytes())["format"])
        except (ValueError, KeyError, TypeError):
            raise StoreError(
                f"{self.marker} is damaged; delete it, and the next ingest writes it again"
            ) from None
        if found > migrations.FORMAT:
            raise StoreError(
                f"{self.root} has format {found}, from a newer fold-dedup; this one reads up to "
                f"format {migrations.FORMAT}, so upgrade it"
            )
        if not self.database.exists():
            raise DamagedDatabaseError(
                f"{self.database} is missing; restore the store from a backup"
            )


def _write_marker(marker: Path) -> None:
    files.replace_text(marker, json.dumps({"format": migrations.FORMAT}) + "\n")


def _prepare(marker: Path, database: Path, connection: Connection, write: bool) -> None:
    """Refuse a database that has lost commits, and migrate one of an older format if it is written.

    A reader sees an older format as if it had been migrated.
    """
    commit_count.require_all(database, connection)
    if migrations.stored_format(connection) >= migrations.FORMAT:
        return
    if not write:
        return migrations.present_as_current(connection)
    # From here on an older fold-dedup must refuse the store.
    _write_marker(marker)
    connection.begin()
    migrations.migrate(connection)
    connection.commit()
