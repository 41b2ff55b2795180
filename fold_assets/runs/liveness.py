"""Which Dagster runs still have a process. Dagster itself never learns of a `kill -9`."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fold_assets.common.own_names import RUN, named
from fold_assets.runs.names import PLAIN, Names
from fold_assets.store.store import Store
from fold_native.disk import make_folder, sync


def _folder(store: Store, names: Names) -> Path:
    """Apart, so that the command does not deal with the dead of a user's own instance."""
    return store.scratch_dir / names.of("runs")


@contextmanager
def alive(store: Store, run_id: str, names: Names = PLAIN) -> Iterator[None]:
    """Hold a lock in the run's name. The file stays if the run may not have recorded its end."""
    path = _folder(store, names) / run_id
    if path.exists():
        yield
        return
    make_folder(store.scratch_dir)
    make_folder(path.parent)
    # Locked before it has its name, so that nobody finds it unlocked.
    draft = path.with_name(f".{run_id}-{os.getpid()}")
    with draft.open("wb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        draft.replace(path)
        sync(path.parent)
        yield
        path.unlink(missing_ok=True)
        sync(path.parent)


def dead_runs(store: Store, names: Names) -> Iterator[str]:
    """The runs whose process is gone. Each is forgotten once the caller has dealt with it."""
    for path in named(_folder(store, names), RUN):
        try:
            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (BlockingIOError, FileNotFoundError):
            continue
        yield path.name
        path.unlink(missing_ok=True)
        sync(path.parent)
