"""One admission or insertion (csrc/index/admit.h), in pieces for which room is made first."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fold_native.batch import Matches
from fold_native.index import survey
from fold_native.index.band_table import BandTable
from fold_native.index.evidence import Prover
from fold_native.index.nodes import Nodes, Piece
from fold_native.index.queries import Found, Progress, rows_a_call
from fold_native.runtime import check, ffi, lib, pointer
from fold_native.signatures import Signatures

SHINGLES_A_CALL = 1 << 24


class Admission:
    def __init__(
        self, core: Any, signatures: Signatures, docs: ArrayLike, ef: int, threads: int
    ) -> None:
        self._core, self._signatures = core, signatures
        self._block: int = lib.fold_block_size(core)
        self._rows = rows_a_call(core, threads)
        docs = self._docs = np.ascontiguousarray(docs, np.int64)
        if docs.shape != (len(signatures),) or any(docs[:1] < 0) or (docs[1:] <= docs[:-1]).any():
            raise ValueError("each row needs a document number, and they must ascend from 0 on")
        self.result = Matches.none(signatures)
        self.torn = False
        """Whether it failed with a block half inserted, or with nodes that lack their keys."""
        self._hints: Matches | None = None
        self._held: NDArray[np.uint64] | None = None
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
            hints = self._hints = Matches.none(self._signatures)
            hints.twin[:], hints.similarity[:] = provisional.twin, provisional.similarity
            self._fields["hints"] = pointer("int64_t", hints.twin)
            self._fields["hint_similarities"] = pointer("double", hints.similarity)
        if found is None:
            return
        self.result.twin[:], self.result.similarity[:] = found.twin, found.similarity
        if self._core.verified:
            self._fields["searched"] = self._core.count
        if isinstance(found, Found):
            self._held = found.held

    def run(self, nodes: Nodes, bands: BandTable, progress: Progress | None) -> None:
        admission, start = ffi.new("fold_admission *", self._fields), 0
        while start < len(self._docs):
            surveyed = self._survey(bands, start, admission)
            made = pointer("uint32_t", surveyed.nodes)
            admission.survey, admission.nodes = surveyed.struct, made
            try:
                self._admit(admission, surveyed, nodes, bands, progress)
            finally:
                if not self.torn:
                    self.torn = True
                    bands.add_lonely(surveyed, admission.threads)
                    self.torn = False
            start = surveyed.rows.stop

    def _survey(self, bands: BandTable, start: int, admission: Any) -> survey.Survey:
        rows = slice(start, self._end_of_block(start + survey.MOST_ROWS))
        wanted = self.result.twin[rows] < 0
        if self._hints is not None:
            hints, numbers = self._hints.twin[rows], np.arange(rows.start, rows.stop)
            wanted &= (hints < 0) | (hints >= numbers) | (self._hints.similarity[rows] != 1)
        surveyed = bands.survey(self._signatures, rows, wanted)
        if self._held is not None:
            surveyed.follow(self._held[rows], admission.searched)
        surveyed.run(admission.threads, mutual=True)
        return surveyed

    def _admit(
        self,
        admission: Any,
        surveyed: survey.Survey,
        nodes: Nodes,
        bands: BandTable,
        progress: Progress | None,
    ) -> None:
        row, end = ffi.new("size_t *", surveyed.rows.start), surveyed.rows.stop
        while (start := row[0]) < end:
            block = min(end - start, self._block)
            if not bands.has_room(block):
                bands.make_room(surveyed, block, admission.threads)
            now = self._piece(start, end)
            stop = start + len(now.docs)
            with nodes.room_for(now, self._piece(stop, len(self._docs)), admission.threads):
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

    def _piece(self, start: int, end: int) -> Piece:
        offsets = self._signatures.offsets
        stop = int(offsets.searchsorted(offsets[start] + np.uint64(SHINGLES_A_CALL)))
        stop = self._end_of_block(min(stop, start + self._rows, end))
        return Piece(self._docs[start:stop], int(offsets[stop] - offsets[start]))

    def _end_of_block(self, stop: int) -> int:
        """Surveys and pieces end where blocks do, so that their size cannot change the result."""
        last = self._docs[min(stop, len(self._docs)) - 1]
        return int(self._docs.searchsorted(last | (self._block - 1), side="right"))
