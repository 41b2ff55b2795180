"""One shard: an index of its documents, and the routes of its range of keys."""

import shutil
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_assets.cluster.errors import ShardLostError
from fold_assets.index.shards.layout import routes_folder
from fold_assets.index.shards.routes import MANIFEST, Routes
from fold_assets.store import locks
from fold_assets.store.ledger import GENESIS
from fold_native.errors import CorruptIndexError
from fold_native.index import Index
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import Packed, Signatures

LOCK_SECONDS = 60


class Shard:
    """It is driven by messages, `shard(name, *arguments)`, wherever it lives."""

    _index: Index
    _routes: Routes

    def __init__(self, folder: Path, threads: int | None) -> None:
        self._folder, self._threads = folder, threads
        self._routes_folder = routes_folder(folder)
        self._open = ExitStack()
        self._received: Signatures | None = None

    def __call__(self, name: str, *arguments: Any) -> Any:
        try:
            return getattr(self, name)(*arguments)
        except CorruptIndexError as error:
            # It will fail to open next time, and so be rebuilt while the others stay as they are.
            (self._routes_folder / MANIFEST).unlink(missing_ok=True)
            raise ShardLostError(f"{self._folder.name}: {error}") from None

    def open(self) -> tuple[Settings, GraphSettings, str] | str:
        """What the shard was saved with, or why it cannot be opened."""
        self._take_folder()
        try:
            self._index = self._open.enter_context(closing(Index.open(self._folder)))
            self._routes = Routes.open(self._routes_folder, self._index.stamp)
        except CorruptIndexError as error:
            return str(error)
        return self._index.settings, self._index.graph, self._index.stamp

    def create(self, settings: Settings, graph: GraphSettings) -> None:
        self._take_folder()
        if self._folder.exists():
            shutil.rmtree(self._folder)
        index = Index.create(settings, graph, self._folder)
        self._index = self._open.enter_context(closing(index))
        self._routes_folder.mkdir()
        self._routes = Routes(self._routes_folder)
        self.save(GENESIS)

    def _take_folder(self) -> None:
        """The lock keeps out an actor that was given up for dead and is not."""
        self.close()
        self._folder.parent.mkdir(exist_ok=True)
        self._open.enter_context(locks.exclusive(self._folder.with_suffix(".lock"), LOCK_SECONDS))

    def close(self) -> None:
        vars(self).pop("_routes", None)
        self._received = None
        self._open.close()

    def save(self, stamp: str) -> None:
        """The routes go first: after a crash between the two, they merely know too much."""
        self._routes.save([self._index.stamp, stamp])
        self._index.save(stamp, self._threads)

    def verify(self) -> None:
        self._index.verify()
        self._routes.verify()

    def sizes(self) -> dict[str, int]:
        sizes = self._index.sizes()
        return {**sizes, "index": sizes["index"] + self._routes.nbytes}

    def count(self) -> int:
        return len(self._index)

    def docs(self, nodes: NDArray[np.int64] | slice) -> NDArray[np.int64]:
        return np.array(self._index.docs[nodes])

    def excluded(self) -> NDArray[np.int64]:
        return np.array(self._index.excluded)

    def shingle_sets(self, docs: NDArray[np.int64]) -> dict[int, NDArray[np.uint64]]:
        sets = map(np.array, self._index.shingle_sets(docs))
        return dict(zip(docs.tolist(), sets, strict=True))

    def routes(self, name: str, *arguments: Any) -> Any:
        return getattr(self._routes, name)(*arguments)

    def index(self, name: str, *arguments: Any) -> Any:
        answer = getattr(self._index, name)(*arguments)
        # A view would not outlast the next change.
        return answer if answer is None else np.array(answer)

    def compute(self, name: str, ef: int | None, rows: Packed, *arguments: Any) -> Any:
        """Call one of the index's methods that take signatures, a budget and threads."""
        # Memory that is used again costs no page faults.
        signatures = self._received = self._received or Signatures(self._index.settings)
        signatures.clear()
        signatures.extend(rows)
        return getattr(self._index, name)(signatures, *arguments, ef=ef, threads=self._threads)
