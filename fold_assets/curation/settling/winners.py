"""The documents that one entry admits, in an index of their own.

The store's index takes documents in the order of their numbers, as a rebuild must be able to.
Here they can be judged in any order, so they meet each other here first, and enter it afterwards.
"""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import ledger
from fold_assets.store.standing import Docs
from fold_native.batch import Matches
from fold_native.index import Index
from fold_native.signatures import LANES, Signatures
from fold_native.spans import cut

Rows = NDArray[np.int64]

COPIED_BYTES = 32 << 20


class Winners:
    def __init__(self, index: Index, ef: int, threads: int | None) -> None:
        self._index, self._ef, self._threads = index, ef, threads
        self._docs = np.empty(0, np.int64)  # by the number under which the index knows each
        self._judged = 0

    def judge(self, signatures: Signatures, docs: Docs, rows: Rows, matches: Matches) -> None:
        """Judge these rows in the order given, and write their twins into `matches`.

        A row that has a twin there already is passed over. `docs` has the document of every row.
        """
        for part, copy in copied(signatures, rows[matches.twin[rows] < 0]):
            numbers = self._numbered(docs[part])
            found = self._index.admit(copy, numbers, ef=self._ef, threads=self._threads)
            lost = found.twin >= 0
            matches.twin[part[lost]] = self._docs[found.twin[lost]]
            matches.similarity[part[lost]] = found.similarity[lost]

    def add(self, signatures: Signatures, docs: Docs, rows: Rows) -> None:
        """Take these rows in without judging them."""
        for part, copy in copied(signatures, rows):
            self._index.insert(copy, self._numbered(docs[part]), ef=self._ef, threads=self._threads)

    def have_twin(self, signatures: Signatures) -> NDArray[np.bool_]:
        found = np.zeros(len(signatures), np.bool_)
        for part, copy in copied(signatures, np.arange(len(signatures))):
            found[part] = self._index.search(copy, ef=self._ef, threads=self._threads).twin >= 0
        return found

    def _numbered(self, docs: Docs) -> Rows:
        numbers = np.arange(self._judged, self._judged + len(docs))
        self._judged += len(docs)
        if self._judged > len(self._docs):
            self._docs = np.resize(self._docs, 2 * self._judged)
        self._docs[numbers] = docs
        return numbers


@contextmanager
def temporary_index(keeper: IndexKeeper, ef: int) -> Iterator[Winners]:
    store = keeper.store
    with (
        scratch_folder(keeper) as folder,
        closing(Index.create(store.settings, ledger.graph_settings(store), folder)) as index,
    ):
        yield Winners(index, ef, keeper.workers.threads)


@contextmanager
def scratch_folder(keeper: IndexKeeper) -> Iterator[Path]:
    keeper.store.scratch_dir.mkdir(exist_ok=True)
    # The next writer sweeps away a folder of this name that a crash has left.
    with tempfile.TemporaryDirectory(prefix="signatures-", dir=keeper.store.scratch_dir) as folder:
        yield Path(folder)


def copied(signatures: Signatures, rows: Rows) -> Iterator[tuple[Rows, Signatures]]:
    """The rows in parts of bounded size, each with a copy that is good until the next."""
    with closing(Signatures(signatures.settings)) as copy:
        for part in cut(8 * signatures.sizes_of(rows) + 4 * LANES, COPIED_BYTES):
            copy.clear()
            copy.extend(signatures.pack(rows[part]))
            yield rows[part], copy
