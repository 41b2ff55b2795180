"""One shard: an index of its documents, and the routes of its range of keys."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_assets.cluster.errors import ShardLostError
from fold_assets.index.shards.exchange import TWIN, Left, Marks, Numbers, Twins, twins_among
from fold_assets.index.shards.layout import routes_folder, shard_of
from fold_assets.index.shards.routes import HALF, LOW, Keyed, Routes, keys_kept_by
from fold_assets.store import locks
from fold_assets.store.index_files import remove_index
from fold_assets.store.ledger import GENESIS
from fold_native.disk import make_folder
from fold_native.errors import CorruptIndexError
from fold_native.index import Evidence, Index
from fold_native.index.files import MANIFEST
from fold_native.measures import band_keys
from fold_native.pieces import NO_ROWS, Gathered, Rows, SignaturesInPieces
from fold_native.runtime import lib, thread_count
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import Signatures

LOCK_SECONDS = 60
ROWS_AT_ONCE = 1 << 18
"""Whose MinHashes a shard holds in memory."""


class Shard:
    """It is driven by messages, `shard(name, *arguments)`, wherever it lives."""

    _index: Index
    _routes: Routes

    def __init__(self, folder: Path, number: int, shards: int, threads: int | None) -> None:
        self._folder, self._number, self._shards, self._threads = folder, number, shards, threads
        self._routes_folder = routes_folder(folder)
        self._open = ExitStack()
        self._gathered: Gathered | None = None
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

    def create(self, settings: Settings, graph: GraphSettings) -> None:
        self._take_folder()
        remove_index(self._folder)
        index = Index.create(settings, graph, self._folder, evidence=self._sign)
        self._index = self._open.enter_context(closing(index))
        routes = Routes.create(self._routes_folder, settings.threshold, self._shards)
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
        self._gathered = self._evidence = None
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

    def excluded(self) -> Rows:
        return np.array(self._index.excluded)

    def exclude(self, docs: Rows) -> None:
        self._index.exclude(docs)

    def absent(self, docs: Rows) -> Rows:
        return self._index.absent(docs)

    def apply(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(self._index, *arguments, self._threads)

    def route(self, signatures: SignaturesInPieces, wanted: Marks, folder: Path) -> dict[int, Left]:
        """For each shard, the rows that share with it a key of this one's range."""
        pairs = self._routes.find(self._keys(signatures, wanted))
        edges = pairs.searchsorted(np.arange(self._shards + 1, dtype=np.uint64) << HALF).tolist()
        rows = Left.of(folder, np.uint32, [pairs & LOW])
        stretches = (rows.between(*edges[shard : shard + 2]) for shard in range(self._shards))
        return {shard: stretch for shard, stretch in enumerate(stretches) if len(stretch)}

    def search(
        self, signatures: SignaturesInPieces, asked: Marks | list[Left], ef: int | None, every: bool
    ) -> Twins:
        """The first twin of each row that has one here, or `every` twin."""
        if isinstance(asked, Marks):
            rows = asked.rows()
        else:
            rows = np.flatnonzero(np.bincount(np.concatenate([left.read() for left in asked])))
        found = [np.empty(0, TWIN)]
        for some, gathered in self._rounds(signatures, rows, rows):
            if every:
                hits, docs, exact = self._index.all_twins(gathered, ef=ef, threads=self._threads)
                found.append(twins_among(some[hits], docs, exact))
            else:
                first = self._index.search(gathered, ef=ef, threads=self._threads)
                found.append(twins_among(some, first.twin, first.similarity))
        return np.concatenate(found)

    def insert(
        self, signatures: SignaturesInPieces, docs: Numbers, entering: Marks, ef: int | None
    ) -> None:
        """Take in those rows that are this shard's, and the routes of all in its range of keys."""
        rows = self._own(docs, entering)
        for some, gathered in self._rounds(signatures, rows, docs.at(rows)):
            self._index.insert(gathered, docs.at(some), ef=ef, threads=self._threads)
        if self._index.settings.preset != "paper":
            shards = self._shard_of_each(signatures, docs)
            bands = ((keys, shards.take(of)) for keys, of in self._keys(signatures, entering))
            self._routes.add(bands, thread_count(self._threads))

    def erase(
        self, signatures: SignaturesInPieces, docs: Numbers, leaving: Marks
    ) -> tuple[Rows, NDArray[np.bool_]]:
        """Returns its own rows, and for each band whether their key has left the shard."""
        rows = self._own(docs, leaving)
        gathered = signatures.gather(rows)
        if len(rows):
            self._index.erase(gathered, docs.at(rows), self._threads)
        if self._index.settings.preset == "paper":
            return NO_ROWS, np.zeros((0, 0), np.bool_)
        bands = enumerate(band_keys(gathered).T)
        return rows, ~np.array([self._index.holds_keys(part, keys) for part, keys in bands])

    def drop_routes(
        self, signatures: SignaturesInPieces, docs: Numbers, leaving: Marks, gone: Left
    ) -> None:
        """`gone` says for each band and row whether its key has left its shard."""
        shards = self._shard_of_each(signatures, docs)
        marks = gone.read().reshape(-1, len(signatures))
        bands = zip(self._keys(signatures, leaving), marks, strict=True)
        dropped = ((keys[left[of]], shards[of[left[of]]]) for (keys, of), left in bands)
        self._routes.drop(dropped, thread_count(self._threads))

    def _keys(self, signatures: SignaturesInPieces, wanted: Marks) -> Iterator[Keyed]:
        return keys_kept_by(self._number, self._shards, signatures, wanted.read(), wanted.start)

    def _shard_of_each(self, signatures: Signatures, docs: Numbers) -> NDArray[np.uint16]:
        return shard_of(docs.at(np.arange(len(signatures))), self._shards).astype(np.uint16)

    def _own(self, docs: Numbers, marks: Marks) -> Rows:
        rows = marks.rows()
        return rows.compress(shard_of(docs.at(rows), self._shards) == self._number)

    def _rounds(
        self, signatures: SignaturesInPieces, rows: Rows, docs: Rows
    ) -> Iterator[tuple[Rows, Gathered]]:
        """They end where the engine's blocks of `docs` do, so that they cannot change the graph."""
        blocks = docs // lib.FOLD_BLOCK
        # Memory that is used again costs no page faults.
        if self._gathered is None:
            self._gathered = Gathered(self._index.settings)
        try:
            for some in np.split(rows, blocks.searchsorted(blocks[ROWS_AT_ONCE::ROWS_AT_ONCE])):
                if len(some):
                    yield some, signatures.gather(some, self._gathered)
        finally:
            self._gathered.resize(0)
