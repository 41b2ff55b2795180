"""The shingles of indexed documents, and the proof that a candidate is a twin."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_native.errors import CorruptIndexError
from fold_native.index.nodes import Nodes
from fold_native.runtime import check, ffi, lib, pointer
from fold_native.settings import Settings
from fold_native.signatures import Signatures
from fold_native.spans import cut

Evidence = Callable[[NDArray[np.int64], Signatures, int], None]
"""Given documents in ascending order, it appends their signatures, on that many threads."""

SHINGLES_AT_ONCE = 1 << 22
ROW_WEIGHT = 64
"""The memory of a signature beside its shingles, counted in shingles."""


class Prover:
    """Fetches shingles from `evidence`, or without it from the index, a bounded number at once."""

    def __init__(
        self, core: Any, nodes: Nodes, settings: Settings, evidence: Evidence | None, threads: int
    ) -> None:
        self._core, self._nodes, self._evidence, self._threads = core, nodes, evidence, threads
        self._fetched = Signatures(settings)

    def similarities(
        self,
        signatures: Signatures,
        pairs: NDArray[np.uint64],
        threshold: float,
        *,
        first_only: bool = False,
    ) -> NDArray[np.float64]:
        """Return the similarity of each pair, or -1 if it is below `threshold`.

        A pair is row << 32 | node, and a row's pairs lie side by side. With `first_only` they
        ascend, and those that follow its first twin may be given -1 too.
        """
        rows, nodes = (pairs >> np.uint64(32)).astype(np.int64), pairs.astype(np.uint32)
        records, exact = self._nodes.records, np.full(len(pairs), -1.0)
        copies = records["fingerprint"][nodes] == signatures.fingerprints[rows]
        copies[copies] = records["size"][nodes[copies]] == signatures.sizes_of(rows[copies])
        exact[copies] = 1
        settled, batch = np.zeros(len(signatures), np.bool_), signatures.as_batch()
        for group in self._groups(nodes, np.flatnonzero(~copies)):
            places = group[~settled[rows[group]]]
            asked, needed, found = pairs[places], _distinct(nodes[places]), exact[places]
            fields = {
                "batch": batch,
                "pairs": pointer("uint64_t", asked),
                "count": len(asked),
                "nodes": pointer("uint32_t", needed),
                "sets": pointer("fold_set", self._sets(needed)),
                "node_count": len(needed),
                "threshold": threshold,
                "first_only": first_only,
                "similarities": pointer("double", found),
            }
            check(lib.fold_prove(ffi.new("fold_proof *", fields), self._threads))
            exact[places] = found
            settled[rows[places[found >= 0]]] = first_only
        return exact

    def shingle_sets(self, nodes: NDArray[np.int64]) -> Iterator[NDArray[np.uint64]]:
        for part in self._cut(nodes):
            needed, places = np.unique(nodes[part].astype(np.uint32), return_inverse=True)
            for address, size in self._sets(needed)[places].tolist():
                held = ffi.buffer(ffi.cast("char *", address), 8 * size)
                yield np.frombuffer(held, np.uint64).copy()

    def _cut(self, nodes: NDArray[Any]) -> Iterator[slice]:
        sizes = self._nodes.records["size"][nodes].astype(np.int64)
        return cut(sizes + ROW_WEIGHT, SHINGLES_AT_ONCE)

    def _groups(self, nodes: NDArray[np.uint32], places: NDArray[np.int64]) -> list[NDArray[Any]]:
        """Split `places` by ranges of nodes whose shingles fit the memory, the earliest first."""
        distinct = _distinct(nodes[places])
        firsts = distinct[[part.start for part in self._cut(distinct)]]
        if self._evidence is None or len(firsts) < 2:
            return [places] if len(places) else []
        groups = (firsts.searchsorted(nodes[places], "right") - 1).astype(
            np.min_scalar_type(len(firsts))
        )
        return np.split(places[groups.argsort(kind="stable")], np.cumsum(np.bincount(groups))[:-1])

    def _sets(self, nodes: NDArray[np.uint32]) -> NDArray[np.uint64]:
        """Return a `fold_set` for each of these distinct nodes, good until the next call."""
        sets = np.empty((len(nodes), 2), np.uint64)
        if self._evidence is None:
            asked, out = pointer("uint32_t", nodes), pointer("fold_set", sets)
            check(lib.fold_index_sets(self._core, asked, len(nodes), out))
        elif len(nodes):
            records, fetched = self._nodes.records, self._fetched
            docs, rows = np.unique(records["doc"][nodes], return_inverse=True)
            fetched.clear()
            self._evidence(docs, fetched, self._threads)
            differing = fetched.fingerprints[rows] != records["fingerprint"][nodes]
            if differing.any():
                doc = docs[rows[differing]][0]
                raise CorruptIndexError(f"the index does not match the text of document {doc}")
            sets[:, 0] = fetched.addresses_of(rows)
            sets[:, 1] = fetched.sizes_of(rows)
        return sets


def _distinct(nodes: NDArray[np.uint32]) -> NDArray[np.uint32]:
    ordered = np.sort(nodes)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if len(ordered) else ordered
