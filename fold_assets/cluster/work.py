"""Tasks and actors on a cluster, with every wait bounded and every failure one line."""

import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from socket import gethostname
from threading import Event
from typing import Any, Self

from fold_assets.cluster import address as addresses
from fold_assets.cluster.driver import joined, last_line
from fold_assets.cluster.errors import ClusterError, ShardLostError
from fold_assets.cluster.sentry import ACTOR, TASK
from fold_assets.cluster.watch import Watch, on_node
from fold_assets.common.own_names import WITNESS, named
from fold_assets.common.version import __version__
from fold_native.errors import FoldError

Promise = Any
"""Ray's reference to a result."""

TASK_RETRIES = 3


@dataclass(frozen=True)
class _Witness:
    """A file that the driver has just made. A node that sees it shares the driver's storage."""

    path: Path | None
    version: str

    def require(self) -> None:
        if self.version != __version__:
            raise ClusterError(
                f"the node {gethostname()} has fold-dedup {__version__}, not {self.version}"
            )
        if self.path and not self.path.exists():
            raise ClusterError(
                f"the node {gethostname()} does not share {self.path.parent}; "
                "every node must have the store at the same path"
            )


def _task(witness: _Witness, function: Callable[..., Any], *arguments: Any) -> Any:
    witness.require()
    return function(*arguments)


class _Keeper:
    def __init__(self, witness: _Witness, kept: Callable[..., Any]) -> None:
        self._unchecked, self._kept = [witness], kept

    def call(self, *arguments: Any) -> Any:
        # An error from the constructor would look like the actor's death.
        if self._unchecked:
            self._unchecked[0].require()
            self._unchecked.clear()
        return self._kept(*arguments)


class Cluster(ExitStack):
    """A connection. `shared` is a folder that every node must see, and no other driver uses.

    Any thread may submit tasks and wait for them.
    """

    def __init__(self, address: str, shared: Path | None) -> None:
        super().__init__()
        self.address, self._shared = address, shared
        self._patience = addresses.patience()
        self._actors: dict[object, tuple[Any, str]] = {}
        self._gone: ClusterError | None = None
        self._given_up: ClusterError | None = None

    def __enter__(self) -> Self:
        try:
            self.address = self.enter_context(joined(self.address, self._patience))
            self.callback(self._disconnect)
            self._witness = _Witness(self._shared and self._leave_file(self._shared), __version__)
            import ray

            self._ray: Any = ray
            self._watch = Watch(ray, self._patience)
            self.callback(self._stop_watching)
            title = f"{TASK} {self._watch.mark}"
            # Reporting each task's states to the head would be the driver's work.
            remote = partial(self._ray.remote, enable_task_events=False)
            self._task = remote(num_cpus=1, max_retries=TASK_RETRIES, name=title)(_task)
            # An actor is never restarted behind our back, since it would forget unsaved work.
            # It leaves the CPUs to tasks.
            self._keeper = remote(num_cpus=0, max_restarts=0)(_Keeper)
            self.callback(self.dismiss_all)
        except BaseException:
            self.close()
            raise
        return self

    def _disconnect(self) -> None:
        """Nothing may call Ray from now on, or it would start a cluster of its own."""
        self._gone = self._gone or ClusterError(f"the connection to {self.address} is closed")

    def _require_connection(self) -> None:
        if self._gone:
            raise self._gone

    def _leave_file(self, folder: Path) -> Path:
        folder.mkdir(parents=True, exist_ok=True)
        for left in named(folder, WITNESS):
            left.unlink()
        file = tempfile.NamedTemporaryFile(prefix="witness-", dir=folder)  # noqa: SIM115
        return Path(self.enter_context(file).name)

    def nodes(self) -> dict[str, int]:
        """The CPUs of each living node that has any. It waits a while for there to be one."""
        deadline = time.monotonic() + self._patience
        while True:
            self._require_head()
            living = (node for node in self._ray.nodes() if node["Alive"])
            cpus = {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in living}
            if any(cpus.values()):
                return {node: count for node, count in sorted(cpus.items()) if count}
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"the Ray cluster at {self.address} has had no node with a CPU "
                    f"for {self._patience:g} s"
                )
            time.sleep(0.2)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Promise:
        """Run a function on one CPU. It runs again if its worker dies or hangs."""
        self._require_connection()
        return self._task.remote(self._witness, function, *arguments)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Generator[Any]:
        """A task an item, with results in order. Once it has ended, none of them still runs."""
        ahead = 2 * sum(self.nodes().values())
        waiting: deque[Promise] = deque()
        try:
            for item in items:
                waiting.append(self.submit(function, item))
                if len(waiting) >= ahead:
                    yield self.result(waiting[0])
                    waiting.popleft()
            while waiting:
                yield self.result(waiting[0])
                waiting.popleft()
        finally:
            # Not cancelled: in Ray 2.61, cancelling a task as it starts can abort the driver.
            self.settle(waiting)

    def settle(self, promises: Iterable[Promise]) -> None:
        """Wait for work whose outcome no longer matters, so that it writes nothing later."""
        for promise in promises:
            with suppress(FoldError, OSError, MemoryError):
                self.result(promise)

    def holds_everywhere(self, check: Callable[[], bool]) -> bool:
        """Whether `check` holds on each node with a CPU."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        places = (NodeAffinitySchedulingStrategy(node, soft=True) for node in self.nodes())
        tasks = [self._task.options(num_cpus=0, scheduling_strategy=place) for place in places]
        return all(self.results([t.remote(self._witness, check) for t in tasks], len(tasks)))

    def share(self, value: object) -> Promise:
        """An argument for many tasks, which each node then fetches once."""
        self._require_connection()
        return self._ray.put(value)

    def hire(self, name: object, kept: Callable[..., Any], nodes: Iterable[str]) -> None:
        """Have an actor keep a callable, on the least busy of `nodes`, unless `name` has one."""
        self._require_connection()
        if name not in self._actors:
            load = Counter(node for _, node in self._actors.values())
            node = min(nodes, key=load.__getitem__)
            there = self._keeper.options(scheduling_strategy=on_node(node))
            self._actors[name] = (there.remote(self._witness, kept), node)

    def employs(self, name: object) -> bool:
        return name in self._actors and not self._gone

    def call(self, name: object, *arguments: Any) -> Promise:
        """Call what an actor keeps. One actor's calls run in the order in which they were made."""
        self._require_connection()
        title = f"{ACTOR}.call {self._watch.mark}"
        return self._actors[name][0].call.options(name=title).remote(*arguments)

    def dismiss(self, name: object) -> None:
        actor, _ = self._actors.pop(name)
        if not self._gone:
            with suppress(self._ray.exceptions.RayError, ValueError):
                self._ray.kill(actor)

    def dismiss_all(self) -> None:
        for name in list(self._actors):
            self.dismiss(name)

    def result(self, promise: Promise, unwanted: Event | None = None) -> Any:
        """Wait for as long as the cluster works. What the work raised for the user is raised.

        Another thread can end the wait, though not the work, by setting `unwanted`.
        """
        errors = self._ray.exceptions
        with self._watch.waiting():
            while not (failure := self._gone or self._given_up):
                try:
                    return self._ray.get(promise, timeout=self._watch.period)
                except errors.GetTimeoutError:
                    if unwanted and unwanted.is_set():
                        raise CancelledError from None
                    self._patrol()
                except errors.RayTaskError as error:
                    if isinstance(error.cause, FoldError | OSError | MemoryError):
                        raise error.cause from None
                    raise self._failure(error.cause) from error
                except errors.RayError as error:
                    raise self._failure(error) from error
        raise failure

    def ready(self, promise: Promise) -> bool:
        """Whether `result` would not have to wait."""
        self._require_connection()
        return bool(self._ray.wait([promise], timeout=0, fetch_local=False)[0])

    def results(self, promises: Iterable[Promise], ahead: int) -> Iterator[Any]:
        """In order. At most `ahead` are under way, which bounds what the object stores hold."""
        waiting: deque[Promise] = deque()
        for promise in promises:
            waiting.append(promise)
            if len(waiting) >= ahead:
                yield self.result(waiting.popleft())
        while waiting:
            yield self.result(waiting.popleft())

    def _patrol(self) -> None:
        try:
            self._watch.patrol(self.nodes)
        except ClusterError as error:
            self._given_up = error

    def _failure(self, error: BaseException) -> ClusterError:
        errors = self._ray.exceptions
        if isinstance(error, errors.RayActorError | errors.ActorUnschedulableError):
            self._watch.report_kills()
            return ShardLostError(f"a Ray actor was lost: {_cause(error)}")
        if isinstance(error, errors.RayError):
            return ClusterError(f"a Ray task failed: {_cause(error)}")
        return ClusterError(f"a Ray worker failed: {last_line(error)}")

    def _stop_watching(self) -> None:
        if not self._gone:
            self._watch.close()

    def _require_head(self) -> None:
        try:
            if not self._gone:
                return addresses.require_answer(self.address, self._patience)
        except ClusterError as error:
            self._gone = error
        raise self._gone


def _cause(error: BaseException) -> str:
    """Ray's messages run on for paragraphs, of which the first sentence says what happened."""
    return " ".join(str(error).split()).split(". ")[0][:200]
