"""Telling a user whose files are so small that their cycles take most of the time."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from fold_assets.store import sources, stage_rows
from fold_assets.store.cycles import Cycle
from fold_assets.store.store import Store

log = logging.getLogger("fold_dedup")

LEAST_CYCLES = 10
# The steps of a run whose time grows with its documents.
_JUDGING = ("index_matches", "admitted_corpus", "measuring")


class PackAdvice:
    """Counts the time that runs spend on anything but judging, and speaks at most once."""

    def __init__(self, store: Store, *, wanted: bool) -> None:
        self._store, self._wanted = store, wanted
        self._cycles, self._fixed, self._started = 0, 0.0, time.perf_counter()

    @contextmanager
    def timing(self, cycle: Cycle) -> Iterator[None]:
        started = time.perf_counter()
        yield
        if not self._wanted:
            return
        ended = time.perf_counter()
        with self._store.connect():
            files = sources.of_cycle(self._store, cycle.number)
            seconds = stage_rows.seconds_by_stage(self._store, cycle.number)
        # Packing would not help the cycles that --cycle-size has cut out of a large file.
        if [file.documents for file in files] == [cycle.documents]:
            self._cycles += 1
            self._fixed += ended - started - sum(seconds.get(stage, 0) for stage in _JUDGING)
        if self._cycles >= LEAST_CYCLES and self._fixed > (ended - self._started) / 2:
            self._wanted = False
            log.warning(
                "Each file is a cycle, and these are so small that recording them takes most of "
                "the time; --pack lets files share cycles"
            )
