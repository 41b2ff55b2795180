"""Which of a corpus's pending cycles somebody has asked Dagster for."""

from collections.abc import Sequence

import dagster as dg

from fold_assets.runs.dagster_private import backfilled_partitions
from fold_assets.runs.names import COMMITTING, PARTITION_TAG, Names
from fold_assets.store.cycles import Cycle

Status = dg.DagsterRunStatus
QUEUED = [Status.QUEUED, Status.NOT_STARTED]
WAITING = [*QUEUED, Status.STARTING]
UNFINISHED = [*WAITING, Status.STARTED, Status.CANCELING]
KEYS_AT_ONCE = 500


def selected_assets(instance: dg.DagsterInstance, run: dg.DagsterRun) -> set[dg.AssetKey]:
    if run.asset_selection:
        return set(run.asset_selection)
    planned = dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED
    events = (entry.get_dagster_event() for entry in instance.all_logs(run.run_id, of_type=planned))
    return {event.asset_key for event in events if event.asset_key}


def asked_for(
    instance: dg.DagsterInstance, names: Names, cycles: Sequence[Cycle]
) -> dict[int, bool]:
    """Those that a run or a backfill is going to commit, and whether such a run has started."""
    numbers, committing = {cycle.key: cycle.number for cycle in cycles}, names.assets(COMMITTING)
    if not numbers:
        return {}
    backfilled = backfilled_partitions(instance, committing, names.of("ingest_cycle"))
    asked = {numbers[key]: False for key in backfilled & numbers.keys()}
    keys = list(numbers)
    for start in range(0, len(keys), KEYS_AT_ONCE):
        tags = {PARTITION_TAG: keys[start : start + KEYS_AT_ONCE]}
        for run in instance.get_runs(dg.RunsFilter(statuses=UNFINISHED, tags=tags)):
            if run.status != Status.CANCELING and committing & selected_assets(instance, run):
                number = numbers[run.tags[PARTITION_TAG]]
                asked[number] = asked.get(number, False) or run.status not in QUEUED
    return asked
