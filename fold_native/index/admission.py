"""One admission or insertion (csrc/index/admit.h), in pieces for which room is made first."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fold_native.batch import Matches
from fold_native.index.band_table import BandTable
from fold_native.index.evidence import Prover
from fold_native.index.nodes import Nodes, Piece
from fold_native.index.queries import Found, rows_a_call
from fold_native.runtime import check, ffi, lib, pointer
from fold_native.signatures import Signatures

SHINGLES_A_CALL = 1 << 24
MOST_ROWS = 1 << 15
"""The engine takes no more in one call."""


class Admission:
    def __init__(
        self, core: Any, signatures: Signatures, docs: ArrayLike, ef: int, threads: int
    ) -> None:
        self._core, self._signatures = core, signatures
        self._block: int = lib.fold_block_size(core)
        self._rows = min(rows_a_call(core, threads), MOST_ROWS)
        docs = self._docs = np.ascontiguousarray(docs, np.int64)
        if docs.shape != (len(signatures),) or any(docs[:1] < 0) or (docs[1:] <= docs[:-1]).any():
            raise ValueError("each row needs a document number, and they must ascend from 0 on")
        self.result = Matches.none(signatures)
        self.torn = False
        """Whether it failed with a block half inserted."""
        # The struct holds bare pointers, and this keeps alive what they point at.
        self._fields = {
            "batch": signatures.as_batch(),
            "docs": pointer("int64_t", self._docs),
            "ef": ef,
            "first_node": core.count,
            "threads": threads,
            "twins": pointer("int64_t", self.result.twin),
            "similarities": pointer("double", self.result.similarity),
        }

    def judge(self, provisional: Matches | None, found: Matches | None) -> None:
        self._fields["judge"] = True
        if provisional is not None:
            hints = Matches.none(self._signatures)
            hints.twin[:], hints.similarity[:] = provisional.twin, provisional.similarity
            self._fields["hints"] = pointer("int64_t", hints.twin)
            self._fields["hint_similarities"] = pointer("double", hints.similarity)
        if found is None:
            return
        self.result.twin[:], self.result.similarity[:] = found.twin, found.similarity
        if self._core.verified:
            self._fields["searched"] = self._core.count
        if isinstance(found, Found):
            self._fields["unknown"] = pointer("uint8_t", found.unknown)

    def run(self, nodes: Nodes, bands: BandTable, progress: Callable[[int], object] | None) -> None:
        admission, row = ffi.new("fold_admission *", self._fields), ffi.new("size_t *")
        count = len(self._docs)
        while (start := row[0]) < count:
            block = min(count - start, self._block)
            if not bands.has_room(block):
                # Counting the corpus keeps a stream of small calls from making many small runs.
                bands.make_room(count - start + self._core.count, block, admission.threads)
            now = self._piece(start)
            stop = start + len(now.docs)
            with nodes.room_for(now, self._piece(stop), admission.threads):
                status = lib.fold_admit(self._core, admission, row, stop)
                self.torn = status != lib.FOLD_OK
            check(status)
            if progress:
                progress(row[0] - start)

    def measure(self, nodes: Nodes, prover: Prover) -> None:
        """Find the similarity of each twin that the sketches alone have named."""
        rows = np.flatnonzero(self.result.similarity == lib.FOLD_UNMEASURED)
        pairs = (rows << 32 | nodes.find(self.result.twin[rows])).astype(np.uint64)
        self.result.similarity[rows] = prover.similarities(self._signatures, pairs, 0)

    def _piece(self, start: int) -> Piece:
        """Pieces end where blocks do, so that their size cannot change the result."""
        offsets, docs = self._signatures.offsets, self._docs
        stop = int(offsets.searchsorted(offsets[start] + np.uint64(SHINGLES_A_CALL)))
        last = min(stop, start + self._rows, len(docs)) - 1
        stop = int(docs.searchsorted(docs[last] | (self._block - 1), side="right"))
        return Piece(docs[start:stop], int(offsets[stop] - offsets[start]))
