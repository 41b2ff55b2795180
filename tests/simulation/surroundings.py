"""Cheaper and repeatable stand-ins for what lies around a store: Dagster, threads and the disk.

No stand-in decides anything. Each stage, query and file format is the real one.
"""

import os
import threading
import warnings
from collections import deque
from contextlib import ExitStack, closing, contextmanager, nullcontext
from unittest import mock

import duckdb

from fold_assets import Corpus
from fold_assets.cycle.steps import Steps
from fold_assets.releases.cut import cut_release
from fold_assets.releases.request import Request
from fold_assets.store import cycles, database, stage_rows

from .open_database import OpenDatabase

USERS_OF_AHEAD = ("fold_assets.cycle.ingestion", "fold_assets.cycle.intake.intake")


class Surroundings:
    """While this is entered, `on_moment` is called wherever a crash could leave another state.

    With `real`, nothing else is replaced.
    """

    def __init__(self, real, read_ahead):
        self.on_moment = lambda: None
        self._real, self._read_ahead = real, read_ahead
        self._databases, self._stack, self._connect = {}, ExitStack(), duckdb.connect

    def __enter__(self):
        stand_ins = {
            "os.fsync": lambda descriptor: self._moment(),
            **{f"os.{name}": self._watched(getattr(os, name)) for name in ("replace", "unlink")},
            "fold_assets.store.database.Database.transaction": self._watched_transaction(),
        }
        if not self._real:
            stand_ins |= {
                "duckdb.connect": self._connect_once,
                "fold_assets.store.database.Database._give_way": lambda *_: None,
                "fold_assets.runs.instance.open_instance": lambda store: nullcontext(),
                "fold_assets.runs.instance.forget_cycles": lambda *_: None,
                **{f"{module}.ahead": self._ahead for module in USERS_OF_AHEAD},
            }
            self._stack.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "Arrow output on a DB-API result")
            self._stack.enter_context(mock.patch.object(Corpus, "_runner", _runner))
            self._stack.enter_context(mock.patch.dict(database.CONFIG, threads=1))
        for target, stand_in in stand_ins.items():
            self._stack.enter_context(mock.patch(target, stand_in))
        return self

    def __exit__(self, *error):
        self.close_database(checkpoint=False)
        self._stack.close()

    def close_database(self, checkpoint):
        """Close the file, as the end of a process does, so that the next command reads it anew."""
        while self._databases:
            self._databases.popitem()[1].close(checkpoint)

    def _connect_once(self, path=":memory:", read_only=False, **options):
        if not str(path).endswith("store.duckdb"):
            return self._connect(path, read_only=read_only, **options)
        if path not in self._databases:
            self._databases[path] = OpenDatabase(self._connect(path, **options))
        return self._databases[path].cursor()

    def _moment(self):
        if threading.current_thread() is threading.main_thread():
            self.on_moment()

    def _watched(self, function):
        def watched(*arguments, **options):
            self._moment()
            return function(*arguments, **options)

        return watched

    def _watched_transaction(self):
        real = database.Database.transaction

        @contextmanager
        def transaction(own, **options):
            outermost = not own._in_transaction
            with real(own, **options) as connection:
                yield connection
                if outermost:
                    self._moment()
            if outermost:
                self._moment()

        return transaction

    def _ahead(self, items, share=None, interrupt=lambda: None):
        """Draw the items on this thread, either just in time or one ahead of their use."""
        waiting = deque()
        with closing(items):
            try:
                for item in items:
                    waiting.append(item)
                    if len(waiting) > self._read_ahead:
                        yield waiting.popleft()
                yield from waiting
            finally:
                interrupt()


def _runner(corpus, job, writer):
    return nullcontext({"ingest_cycle": _CycleRunner, "cut_release": _ReleaseRunner}[job](writer))


class _CycleRunner:
    """Calls the stage functions that the assets of a cycle call."""

    def __init__(self, writer):
        self._writer = writer

    def run(self, key):
        store = self._writer.store
        cycle = cycles.get(store, cycles.number_of(key))
        with closing(Steps(self._writer, None)) as steps:
            steps.load(cycle, "admitted_corpus")
        self._writer.keeper.sync()
        stage_rows.mark_done(store, cycle.number, "eval_metrics", 0.0)


class _ReleaseRunner:
    """Calls the function that the asset `dataset_release` calls."""

    def __init__(self, writer):
        self._writer = writer

    def run(self, name, config):
        request = Request(name, **config["ops"]["dataset_release"]["config"])
        cut_release(self._writer.keeper, request)
