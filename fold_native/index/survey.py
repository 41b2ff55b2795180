"""Which keys of many rows are lonely (csrc/bands/survey.h)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_native.index.runs import Entries
from fold_native.region import Region
from fold_native.runtime import check, ffi, lib, pointer
from fold_native.signatures import Signatures

MOST_ROWS = 1 << 19
"""Each takes 8 bytes for every band: about 120 MB at the default threshold."""
UNSURVEYED = np.uint64(2**64 - 1)


class Survey:
    """`shared` has, for each of `rows`, a bit for each part in which its key is not lonely.

    It works in `space`, and is good until another survey does.
    """

    def __init__(
        self,
        table: Any,
        space: Region,
        signatures: Signatures,
        rows: slice,
        wanted: NDArray[np.bool_],
    ) -> None:
        count = rows.stop - rows.start
        self._table, self._space, self._size = table, space, 8 * lib.fold_survey_words(table, count)
        self.rows, self.wanted = rows, wanted & (signatures.sizes_of(rows) > 0)
        self.shared = np.zeros(count, np.uint64)
        self.nodes = np.zeros(count, np.uint32)
        """For admission to fill: the node that each row became + 1."""
        # The struct holds bare pointers, and this keeps alive what they point at.
        self._fields = {
            "batch": signatures.as_batch(),
            "first": rows.start,
            "count": count,
            "wanted": pointer("uint8_t", self.wanted),
            "shared": pointer("uint64_t", self.shared),
        }
        self.struct = ffi.new("fold_survey *", self._fields)

    def follow(self, held: NDArray[np.uint64], since: int) -> None:
        """Take over the bits that an earlier survey gave, when the index had `since` nodes."""
        if not (held[self.wanted] == UNSURVEYED).any():
            self._fields["held"] = self.struct.held = pointer("uint64_t", held)
            self.struct.since = since

    def run(self, threads: int, *, mutual: bool = False) -> None:
        self._space.reserve(self._size)
        self._space.populate(0, self._size, threads)
        self.struct.entries = self._space.address("uint64_t")
        self.struct.mutual = mutual
        check(lib.fold_survey_run(self.struct, self._table, threads))

    def first_node(self) -> int:
        """Once some row has become one."""
        return int(self.nodes[self.nodes > 0][0]) - 1

    def lonely(self, part: int) -> int:
        return int(self.struct.lonely[part]) if part <= self._table.bands else 0

    def most_shared(self) -> int:
        """The most keys of one part that are not lonely."""
        fewest = min(map(self.lonely, range(1 + self._table.bands)))
        return int(np.count_nonzero(self.wanted)) - fewest

    def list_lonely(self, part: int, out: Entries) -> int:
        """Write the lonely keys of the rows that became nodes, and return how many they are."""
        if not self.lonely(part):
            return 0
        nodes, into = pointer("uint32_t", self.nodes), pointer("uint64_t", out)
        return int(lib.fold_survey_list(self.struct, nodes, part, into))

    def add_lonely(self, threads: int) -> None:
        """Put them into the live table, which has room."""
        lib.fold_survey_add(self.struct, pointer("uint32_t", self.nodes), self._table, threads)
