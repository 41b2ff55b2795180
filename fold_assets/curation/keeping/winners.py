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
        rows = rows[matches.twin[rows] < 0]
        if self._judged + len(rows) > len(self._docs):
            self._docs = np.resize(self._docs, 2 * (self._judged + len(rows)))
        for part, copy in copied(signatures, rows):
            numbers = np.arange(self._judged, self._judged + len(part))
            self._docs[numbers] = docs[part]
            self._judged += len(part)
            found = self._index.admit(copy, numbers, ef=self._ef, threads=self._threads)
            lost = found.twin >= 0
            matches.twin[part[lost]] = self._docs[found.twin[lost]]
            matches.similarity[part[lost]] = found.similarity[lost]


@contextmanager
def no_winners(keeper: IndexKeeper, ef: int) -> Iterator[Winners]:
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
