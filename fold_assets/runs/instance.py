"""The Dagster instance that lies in a store: its runs, its events and its partitions."""

import shutil
from importlib import resources

import dagster as dg
import yaml
from dagster._core.instance import InstanceRef, InstanceType
from dagster._core.storage.tags import PARTITION_NAME_TAG

from fold_assets.assets.partitions import CYCLE_PARTITIONS
from fold_assets.common import files
from fold_assets.runs import liveness, quick_storage
from fold_assets.runs.dagster_private import forget_runs
from fold_assets.store import cycles, locks
from fold_assets.store.store import Store

# Capturing output would take the terminal away from the progress bars.
NO_CAPTURE = {
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
}


def prepare_home(store: Store) -> None:
    """Make the store's DAGSTER_HOME, each part whole or not at all. What is there stays."""
    home = store.dagster_home
    if (home / "history").exists() and (home / "dagster.yaml").exists():
        return
    home.mkdir(exist_ok=True)
    with locks.exclusive(home / "setup.lock"):
        if not (home / "dagster.yaml").exists():
            defaults = (resources.files("fold_assets.runs") / "dagster.yaml").read_text("utf-8")
            files.replace_text(home / "dagster.yaml", defaults)
        if not (home / "history").exists():
            draft = home / "draft"
            shutil.rmtree(draft, ignore_errors=True)
            quick_storage.create_history(draft)
            (draft / "history").replace(home / "history")
            draft.rmdir()


def open_instance(store: Store) -> dg.DagsterInstance:
    """A context manager."""
    prepare_home(store)
    home = store.dagster_home
    # Dagster takes this file's path for a pattern, and finds nothing under one with brackets.
    settings = yaml.safe_load((home / "dagster.yaml").read_bytes()) or {}
    ref = InstanceRef.from_dir(str(home), overrides={**settings, **NO_CAPTURE})
    if ref.storage_data != InstanceRef.config_defaults(str(home))["storage"]:
        return dg.DagsterInstance.from_ref(ref)
    return dg.DagsterInstance(
        instance_type=InstanceType.PERSISTENT,
        local_artifact_storage=ref.local_artifact_storage,
        run_storage=quick_storage.Runs(home),
        event_storage=quick_storage.Events(home),
        schedule_storage=quick_storage.Schedules(home),
        scheduler=ref.scheduler,
        compute_log_manager=None,
        run_coordinator=None,
        run_launcher=None,
        settings=ref.settings,
        ref=ref,
    )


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
    later = (key for key in keys if key > cycles.partition_key(after))
    filters = (dg.RunsFilter(tags={PARTITION_NAME_TAG: key}) for key in later)
    forget_runs(instance, [run_id for each in filters for run_id in instance.get_run_ids(each)])
