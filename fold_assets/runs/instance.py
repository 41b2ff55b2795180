"""The Dagster instance that lies in a store: its runs, its events and its partitions."""

import glob
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path

import dagster as dg

from fold_assets.common import files
from fold_assets.runs import liveness
from fold_assets.runs.dagster_private import forget_runs
from fold_assets.runs.names import PARTITION_TAG, PLAIN, Names
from fold_assets.store import cycles, locks
from fold_assets.store.store import Store

# Capturing output would take the terminal away from the progress bars.
NO_CAPTURE = {
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
}


@contextmanager
def plain_home(store: Store) -> Iterator[Path]:
    """The store's DAGSTER_HOME, by a link if Dagster would misread its path.

    Dagster takes that path for a pattern when it looks for the settings, and for part of a URL
    when it opens a database.
    """
    home = store.dagster_home
    home.mkdir(exist_ok=True)
    if not (glob.has_magic(str(home)) or "%" in str(home)):
        yield home
        return
    with tempfile.TemporaryDirectory(prefix="fold-home-") as folder:
        (link := Path(folder) / "home").symlink_to(home)
        yield link


@contextmanager
def open_instance(store: Store) -> Iterator[dg.DagsterInstance]:
    with plain_home(store) as home:
        _prepare(home)
        with _open(home) as instance:
            yield instance


def _prepare(home: Path) -> None:
    """Make each part whole or not at all. What is there stays."""
    if (home / "history").exists() and (home / "dagster.yaml").exists():
        return
    with locks.exclusive(home / "setup.lock"):
        if not (home / "dagster.yaml").exists():
            defaults = (resources.files(__package__) / "dagster.yaml").read_text("utf-8")
            files.replace_text(home / "dagster.yaml", defaults)
        if not (home / "history").exists():
            draft = home / "history.draft"
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            _open(draft).dispose()
            (draft / "history").replace(home / "history")
            shutil.rmtree(draft)


def _open(home: Path) -> dg.DagsterInstance:
    try:
        from fold_assets.runs.quick_storage import quick_instance
    except ImportError:
        return dg.DagsterInstance.local_temp(str(home), NO_CAPTURE)
    return quick_instance(home, NO_CAPTURE)


def sync_partitions(instance: dg.DagsterInstance, store: Store, names: Names = PLAIN) -> None:
    """Give every registered cycle its partition."""
    known = set(instance.get_dynamic_partitions(names.cycles))
    keys = map(cycles.partition_key, range(1, cycles.count(store) + 1))
    if missing := [key for key in keys if key not in known]:
        instance.add_dynamic_partitions(names.cycles, missing)


def close_dead_runs(instance: dg.DagsterInstance, store: Store, names: Names = PLAIN) -> None:
    """Fail the runs whose process was killed, and free the slots that they hold."""
    for run_id in liveness.dead_runs(store, names):
        run = instance.get_run_by_id(run_id)
        if run and not run.is_finished:
            instance.report_run_failed(run, "The run's process ended before the run did.")
            instance.event_log_storage.free_concurrency_slots_for_run(run_id)


def forget_cycles(instance: dg.DagsterInstance, after: int) -> None:
    """Show the later cycles as not materialised.

    Dagster's own storage cannot wipe single partitions, so their runs are deleted instead.
    """
    keys = instance.get_dynamic_partitions(PLAIN.cycles)
    later = (key for key in keys if key > cycles.partition_key(after))
    filters = (dg.RunsFilter(tags={PARTITION_TAG: key}) for key in later)
    forget_runs(instance, [run_id for each in filters for run_id in instance.get_run_ids(each)])
