"""The Dagster instance that lies in a store: its runs, its events and its partitions."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files

import dagster as dg
from dagster._core.storage.tags import PARTITION_NAME_TAG

from fold_assets.assets.partitions import CYCLE_PARTITIONS
from fold_assets.store import cycles, liveness
from fold_assets.store.store import Store

# Capturing output would take the terminal away from the progress bars.
NO_CAPTURE = {
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
}


def prepare_home(store: Store) -> None:
    """Make the store's DAGSTER_HOME, whole or not at all. A dagster.yaml that is there stays."""
    if store.dagster_home.exists():
        return
    with store.lock():
        if store.dagster_home.exists():
            return
        draft = store.root / "dagster.draft"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        (draft / "dagster.yaml").write_bytes((files("fold_assets") / "dagster.yaml").read_bytes())
        dg.DagsterInstance.from_config(str(draft)).dispose()
        draft.replace(store.dagster_home)


@contextmanager
def open_instance(store: Store) -> Iterator[dg.DagsterInstance]:
    prepare_home(store)
    with dg.DagsterInstance.local_temp(str(store.dagster_home), overrides=NO_CAPTURE) as instance:
        yield instance


def sync_partitions(instance: dg.DagsterInstance, store: Store) -> None:
    """Give every registered cycle its partition."""
    known = set(instance.get_dynamic_partitions(CYCLE_PARTITIONS))
    keys = map(cycles.partition_key, range(1, cycles.count(store) + 1))
    if missing := [key for key in keys if key not in known]:
        instance.add_dynamic_partitions(CYCLE_PARTITIONS, missing)


def close_dead_runs(instance: dg.DagsterInstance, store: Store) -> None:
    """Fail the runs whose process was killed, and free the slots that they hold."""
    for run_id in liveness.dead_runs(store):
        run = instance.get_run_by_id(run_id)
        if run and not run.is_finished:
            instance.report_run_failed(run, "The run's process ended before the run did.")
            instance.event_log_storage.free_concurrency_slots_for_run(run_id)


def forget_cycles(instance: dg.DagsterInstance, after: int) -> None:
    """Show the later cycles as not materialised.

    Dagster's own storage cannot wipe single partitions, so their runs are deleted instead.
    """
    keys = instance.get_dynamic_partitions(CYCLE_PARTITIONS)
    for key in (key for key in keys if key > cycles.partition_key(after)):
        for run_id in instance.get_run_ids(dg.RunsFilter(tags={PARTITION_NAME_TAG: key})):
            # The events go first: without its run, nothing would lead to them again.
            instance.event_log_storage.delete_events(run_id)
            instance.delete_run(run_id)
    instance.wipe_asset_cached_status(instance.get_asset_keys())
