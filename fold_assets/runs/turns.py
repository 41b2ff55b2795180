"""Cycles commit in order, in whatever order and however many at once their runs start."""

import time
from collections.abc import Callable

import dagster as dg

from fold_assets.runs.activity import asked_for, selected_assets
from fold_assets.runs.instance import close_dead_runs
from fold_assets.runs.names import ORDERED, PARTITION_TAG, Names
from fold_assets.store import cycles
from fold_assets.store.cycles import Cycle
from fold_assets.store.store import Store

POLL_SECONDS = 1.0
PATIENCE = 120
"""Looks that find nothing written and nothing more asked for, before a run stops waiting."""


def wait_for_turn(
    instance: dg.DagsterInstance,
    store: Store,
    names: Names,
    run: dg.DagsterRun,
    commit: Callable[[Cycle], None],
) -> None:
    """Return once the cycles before the run's are committed, or nobody is going to commit them.

    A waiting run holds a slot that a queued one may need. So it waits only for runs that have
    started, and commits the cycles of the others itself. Their runs find the work done.
    """
    key = run.tags.get(PARTITION_TAG, "")
    if not (cycles.is_key(key) and names.assets(ORDERED) & selected_assets(instance, run)):
        return
    before, looks = None, 0
    while True:
        # Under the lock, so that waiting runs do not take the database from the one that works.
        with store.lock():
            earlier = [cycle for cycle in cycles.pending(store) if cycle.number < int(key)]
            if not earlier:
                return
            close_dead_runs(instance, store, names)
            asked, first = asked_for(instance, names, earlier), earlier[0]
            state = first.number, len(asked)
            before, looks = state, looks + 1 if state == before else 0
            if earlier[-1].number not in asked:
                return
            if first.number in asked and (looks > PATIENCE or not asked[first.number]):
                commit(first)
                continue
        # The first may be about to be asked for, as when runs are launched from the last down.
        if looks > PATIENCE:
            return
        time.sleep(POLL_SECONDS)
