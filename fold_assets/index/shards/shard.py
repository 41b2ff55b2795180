"""One shard: an index of its documents, and the routes of its range of keys."""

import shutil
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_assets.cluster.errors import ShardLostError
from fold_assets.index.shards.layout import routes_folder
from fold_assets.index.shards.routes import Routes
from fold_assets.store import locks
from fold_assets.store.ledger import GENESIS
from fold_native.disk import make_folder
from fold_native.errors import CorruptIndexError
from fold_native.index import Evidence, Index
from fold_native.index.files import MANIFEST
from fold_native.measures import band_keys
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
        self._evidence: Evidence | None = None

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
            index = Index.open(self._folder, evidence=self._sign)
            self._index = self._open.enter_context(closing(index))
            routes = Routes.open(self._routes_folder, index.stamp)
            self._routes = self._open.enter_context(closing(routes))
        except CorruptIndexError as error:
            return str(error)
        return self._index.settings, self._index.graph, self._index.stamp

    def create(self, settings: Settings, graph: GraphSettings, shards: int) -> None:
        self._take_folder()
        if self._folder.exists():
            shutil.rmtree(self._folder)
        index = Index.create(settings, graph, self._folder, evidence=self._sign)
        self._index = self._open.enter_context(closing(index))
        routes = Routes.create(self._routes_folder, settings.threshold, shards)
        self._routes = self._open.enter_context(closing(routes))
        self.save(GENESIS)

    def verify_against(self, evidence: Evidence) -> None:
        self._evidence = evidence

    def _sign(self, docs: NDArray[np.int64], into: Signatures, threads: int) -> None:
        if self._evidence is None:
            raise RuntimeError("the shard was not told where the text lies")
        self._evidence(docs, into, threads)

    def _take_folder(self) -> None:
        """The lock keeps out an actor that was given up for dead and is not."""
        self.close()
        make_folder(self._folder.parent)
        self._open.enter_context(locks.exclusive(self._folder.with_suffix(".lock"), LOCK_SECONDS))

    def close(self) -> None:
        self._received = self._evidence = None
        self._open.close()

    def save(self, stamp: str) -> None:
        """The routes go first: after a crash between the two, they merely know too much."""
        self._routes.save([self._index.stamp, stamp])
        self._index.save(stamp, self._threads)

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
        sets = self._index.shingle_sets(docs, self._threads)
        return dict(zip(docs.tolist(), sets, strict=True))

    def routes(self, name: str, *arguments: Any) -> Any:
        return getattr(self._routes, name)(*arguments)

    def index(self, name: str, *arguments: Any) -> Any:
        answer = getattr(self._index, name)(*arguments)
        # A view would not outlast the next change.
        return answer if answer is None else np.array(answer)

    def compute(self, name: str, ef: int | None, rows: Packed, *arguments: Any) -> Any:
        """Call one of the index's methods that take signatures, a budget and threads."""
        signatures = self._unpacked(rows)
        return getattr(self._index, name)(signatures, *arguments, ef=ef, threads=self._threads)

    def erase(self, rows: Packed, docs: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Returns, for each row and band, whether its key has left this shard altogether."""
        signatures = self._unpacked(rows)
        self._index.erase(signatures, docs, self._threads)
        if self._index.settings.preset == "paper":
            return np.zeros((len(rows), 0), np.bool_)
        bands = enumerate(band_keys(signatures).T)
        return ~np.column_stack([self._index.holds_keys(part, keys) for part, keys in bands])

    def _unpacked(self, rows: Packed) -> Signatures:
        # Memory that is used again costs no page faults.
        signatures = self._received = self._received or Signatures(self._index.settings)
        signatures.clear()
        signatures.extend(rows)
        return signatures
