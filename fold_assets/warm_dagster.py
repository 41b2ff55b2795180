"""Starting Dagster takes a second of pure Python, so it happens beside work that needs none."""

import gc
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

from fold_assets.frames import with_room
from fold_assets.store.store import Store

if TYPE_CHECKING:
    import dagster as dg

# The other threads need the interpreter only between calls into C, and must not wait long for it.
SWITCH_SECONDS = 0.0002

THREAD = "fold-dagster"


class _WithoutColours:
    """Dagster's dependencies load these, if they can, to colour tracebacks that we never show."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name in ("rich", "pygments") and threading.current_thread().name.startswith(THREAD):
            raise ModuleNotFoundError(f"{name} is left out of Dagster's start", name=name)


@contextmanager
def _quick_imports() -> Iterator[None]:
    """What imports make lives to the end, so the search for garbage would be wasted on it."""
    if "dagster" in sys.modules or not gc.isenabled():
        yield
        return
    # A new list, since another thread may be going through the old one.
    sys.meta_path = [_WithoutColours(), *sys.meta_path]
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class WarmDagster:
    """A context manager that imports Dagster, and opens the store's instance, on a thread."""

    def __init__(self, store: Store, job: str) -> None:
        self._store, self._job = store, job

    def __enter__(self) -> Self:
        self._interval = sys.getswitchinterval()
        sys.setswitchinterval(SWITCH_SECONDS)
        pool = ThreadPoolExecutor(1, THREAD)
        self._instance = pool.submit(with_room, self._start)
        pool.shutdown(wait=False)
        return self

    def __exit__(self, *failure: object) -> None:
        sys.setswitchinterval(self._interval)
        if self._instance.exception() is None:
            self._instance.result().dispose()

    @property
    def ready(self) -> bool:
        return self._instance.done()

    def instance(self) -> "dg.DagsterInstance":
        """Wait for it. Import nothing of Dagster before this, or two threads import it at once."""
        return self._instance.result()

    def run(self, **options: Any) -> "dg.ExecuteInProcessResult":
        """Run the job, with the options of `runs.run_job`."""
        instance = self.instance()
        from fold_assets.runs.jobs import run_job

        return run_job(self._store, self._job, instance=instance, **options)

    def _start(self) -> "dg.DagsterInstance":
        with _quick_imports():
            from fold_assets.runs.instance import open_instance
            from fold_assets.runs.jobs import find_job

            find_job(self._store.root, self._job)
        return open_instance(self._store)
