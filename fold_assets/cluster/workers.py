"""Who does a command's computing, and who is told how far it has come."""

import logging
import os
import shutil
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Protocol, TypeVar

from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.work import Cluster
from fold_assets.common.progress import Progress, silent
from fold_assets.common.threads import in_order
from fold_native.runtime import thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")

log = logging.getLogger("fold_dedup")


class Map(Protocol):
    """Gives results in order, and draws an item only when there is room for it."""

    def __call__(
        self, work: Callable[[Item], Result], items: Iterable[Item], /
    ) -> Generator[Result]: ...


def map_on(cluster: Cluster | None, threads: int | None) -> Map:
    """As tasks, or else on threads."""
    return cluster.map if cluster else partial(in_order, threads=thread_count(threads))


def if_it_reaches(cluster: Cluster, location: str, reaches: Callable[[], bool]) -> Cluster | None:
    """For a place outside the store, which the nodes need not share or have credentials for."""
    if cluster.holds_everywhere(reaches):
        return cluster
    log.warning("Not every Ray node can reach %s, so this machine does the work", location)
    return None


class Workers:
    """This machine's threads (all cores if None), and the Ray cluster that `ray` or FOLD_RAY names.

    `shared` is a folder that every node of that cluster must see.
    """

    def __init__(
        self,
        shared: Path | None,
        threads: int | None = None,
        progress: Progress = silent,
        ray: str | None = None,
    ) -> None:
        self.threads, self.progress = threads, progress
        self._shared, self._ray = shared, ray or os.environ.get("FOLD_RAY")
        self._connection = ExitStack()
        self._tidying = ThreadPoolExecutor(1, "fold-tidy")

    @cached_property
    def cluster(self) -> Cluster | None:
        """Joined when it is first needed."""
        if not self._ray:
            return None
        return self._connection.enter_context(Cluster(self._ray, self._shared))

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result]:
        return map_on(self.cluster, self.threads)(work, items)

    def remove(self, folder: Path) -> None:
        """Delete a folder meanwhile, and by the time of `close` at the latest."""
        remove = partial(shutil.rmtree, folder, ignore_errors=True)
        if joined := vars(self).get("cluster"):
            with suppress(ClusterError):
                self._tidying.submit(joined.settle, [joined.submit(remove)])
        # After a task, this finds something only if the cluster has failed.
        self._tidying.submit(remove)

    def close(self) -> None:
        self._tidying.shutdown()
        self._connection.close()
