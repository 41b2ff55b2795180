"""Tasks and actors on a cluster, with every wait bounded and every failure one line."""

import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from socket import gethostname
from typing import Any, Self

from fold_assets.cluster import address as addresses
from fold_assets.cluster.driver import joined, last_line
from fold_assets.cluster.errors import ClusterError, ShardLostError
from fold_assets.common.version import __version__
from fold_native.errors import FoldError

Promise = Any
"""Ray's reference to a result."""

TASK_RETRIES = 3
WATCH_SECONDS = 2.0


@dataclass(frozen=True)
class _Witness:
    """A file that the driver has just made. A node that sees it shares the driver's storage."""

    path: Path
    version: str

    def require(self) -> None:
        if self.version != __version__:
            raise ClusterError(
                f"the node {gethostname()} has fold-dedup {__version__}, not {self.version}"
            )
        if not self.path.exists():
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
    """A connection. `shared` is a folder that every node must see, and no other driver uses."""

    def __init__(self, address: str, shared: Path) -> None:
        super().__init__()
        self.address, self._shared = address, shared
        self._patience = addresses.patience()
        self._actors: dict[object, tuple[Any, str]] = {}
        self._gone: ClusterError | None = None

    def __enter__(self) -> Self:
        try:
            self.address = self.enter_context(joined(self.address, self._patience))
            self._shared.mkdir(parents=True, exist_ok=True)
            for left in self._shared.glob("witness-*"):
                left.unlink()
            file = self.enter_context(
                tempfile.NamedTemporaryFile(prefix="witness-", dir=self._shared)
            )
            self._witness = _Witness(Path(file.name), __version__)
            import ray

            self._ray: Any = ray
            self._task = self._ray.remote(num_cpus=1, max_retries=TASK_RETRIES)(_task)
            # An actor is never restarted behind our back, since it would forget unsaved work.
            # It leaves the CPUs to tasks, and Ray places one that asks for nothing at random.
            self._keeper = self._ray.remote(num_cpus=0, memory=1 << 20, max_restarts=0)(_Keeper)
            self.callback(self.dismiss_all)
        except BaseException:
            self.close()
            raise
        return self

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
        """Run a function on one CPU. It runs again if its worker dies."""
        return self._task.remote(self._witness, function, *arguments)

    def share(self, value: object) -> Promise:
        """An argument for many tasks, which each node then fetches once."""
        return self._ray.put(value)

    def cancel(self, promise: Promise) -> None:
        if not self._gone:
            self._ray.cancel(promise, force=True)

    def hire(self, name: object, kept: Callable[..., Any], nodes: Iterable[str]) -> None:
        """Have an actor keep a callable, on the least busy of `nodes`, unless `name` has one."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        if name not in self._actors:
            load = Counter(node for _, node in self._actors.values())
            node = min(nodes, key=load.__getitem__)
            placement = NodeAffinitySchedulingStrategy(node, soft=True)
            actor = self._keeper.options(scheduling_strategy=placement).remote(self._witness, kept)
            self._actors[name] = (actor, node)

    def employs(self, name: object) -> bool:
        return name in self._actors and not self._gone

    def call(self, name: object, *arguments: Any) -> Promise:
        """Call what an actor keeps. One actor's calls run in the order in which they were made."""
        return self._actors[name][0].call.remote(*arguments)

    def dismiss(self, name: object) -> None:
        actor, _ = self._actors.pop(name)
        if not self._gone:
            with suppress(self._ray.exceptions.RayError, ValueError):
                self._ray.kill(actor)

    def dismiss_all(self) -> None:
        for name in list(self._actors):
            self.dismiss(name)

    def result(self, promise: Promise) -> Any:
        """Wait for as long as the cluster lives. What the work raised for the user is raised."""
        errors = self._ray.exceptions
        while not self._gone:
            try:
                return self._ray.get(promise, timeout=WATCH_SECONDS)
            except errors.RayTaskError as error:
                if isinstance(error.cause, FoldError | OSError | MemoryError):
                    raise error.cause from None
                raise ClusterError(f"a Ray worker failed: {last_line(error.cause)}") from error
            except errors.GetTimeoutError:
                self.nodes()
            except errors.RayActorError as error:
                raise ShardLostError(f"a Ray actor was lost: {_cause(error)}") from error
            except errors.RayError as error:
                raise ClusterError(f"a Ray task failed: {_cause(error)}") from error
        raise self._gone

    def results(self, promises: Iterable[Promise], ahead: int) -> Iterator[Any]:
        """In order. At most `ahead` are under way, which bounds what the object stores hold."""
        waiting: deque[Promise] = deque()
        for promise in promises:
            waiting.append(promise)
            if len(waiting) >= ahead:
                yield self.result(waiting.popleft())
        while waiting:
            yield self.result(waiting.popleft())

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
