"""Who does a command's computing, and who is told how far it has come."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from fold_assets.cluster.work import Cluster
from fold_assets.common.progress import Progress, silent


class Workers:
    """This machine's threads (all cores if None), and the Ray cluster that `ray` or FOLD_RAY names.

    `shared` is a folder that every node of that cluster must see.
    """

    def __init__(
        self,
        shared: Path,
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
        """Joined when it is first needed, which a release never does."""
        if not self._ray:
            return None
        return self._connection.enter_context(Cluster(self._ray, self._shared))

    def remove(self, folder: Path) -> None:
        """Delete a folder meanwhile, and by the time of `close` at the latest."""
        self._tidying.submit(shutil.rmtree, folder, ignore_errors=True)

    def close(self) -> None:
        self._tidying.shutdown()
        self._connection.close()
