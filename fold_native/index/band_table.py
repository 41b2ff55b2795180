"""The memory and the files of the band table, whose logic is in csrc/bands/bands.h."""

from itertools import accumulate
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_native.index.files import Files
from fold_native.index.runs import Entries, Runs
from fold_native.index.survey import Survey
from fold_native.measures import band_keys
from fold_native.region import Region
from fold_native.runtime import ffi, lib, pointer
from fold_native.signatures import Signatures

LIVE_LOAD = 0.6
LANES_A_PART: int = lib.FOLD_LANES // lib.FOLD_LANE_PARTS
LEAST_LIVE, MOST_LIVE = 1 << 12, 1 << 17
"""Entries in each part of the live table. The upper limit bounds its memory, at about 100 MB."""
LEAST_IN_BULK = 1 << 15
"""The lonely keys of so many rows become a run without passing through the live table."""
ENTRY_BYTES = 5
"""About, once it lies in a run."""


class BandTable:
    """Keeps the `fold_bands` of `core` pointing at a live table and at the runs."""

    def __init__(self, core: Any, files: Files, bands: int, width: int) -> None:
        self._core = core
        table = self._table = core.bands
        table.bands, table.width = bands, width
        table.parts = 1 + bands + lib.FOLD_LANE_PARTS if bands else 0
        self._live = table.live = ffi.new("fold_live_part[]", table.parts)
        self._live_region, self._survey_space = Region(), Region()
        self.runs = Runs(files, table.parts)
        table.stored = self.runs.stored

    def size(self) -> int:
        """The bytes of the runs, and of the live table as a run."""
        return self.runs.size + ENTRY_BYTES * sum(int(part.count) for part in self._live)

    def survey(self, signatures: Signatures, rows: slice, wanted: NDArray[np.bool_]) -> Survey:
        return Survey(ffi.addressof(self._table), self._survey_space, signatures, rows, wanted)

    def has_room(self, documents: int) -> bool:
        """Whether the live table takes this many more, if every lane of theirs becomes a key."""
        return all(
            part.room - part.count
            >= documents * (LANES_A_PART if number > self._table.bands else 1)
            for number, part in enumerate(self._live)
        )

    def make_room(self, survey: Survey, block: int, threads: int) -> None:
        """Start a live table for the keys of the survey's rows, and surely for `block` of them."""
        self.flush(threads)
        # Counting the corpus keeps a stream of small calls from making many small runs.
        documents = len(survey.nodes) + self._core.count
        if len(survey.nodes) >= LEAST_IN_BULK:
            documents = 1 << (survey.most_shared() + block).bit_length()
        keyed, room = 1 + self._table.bands, max(min(max(documents, LEAST_LIVE), MOST_LIVE), block)
        for_lanes = max(room, 2 * block * LANES_A_PART)
        rooms = [room if number < keyed else for_lanes for number in range(len(self._live))]
        homes = [ceil(each / LIVE_LOAD) for each in rooms]
        sizes = (home + each + lib.FOLD_LIVE_STEP for home, each in zip(homes, rooms, strict=True))
        *starts, words = accumulate(sizes, initial=0)
        if len(self._live_region) != 8 * words:
            self._live_region = Region()
            self._live_region.reserve(8 * words, exact=True)
            # The lanes' parts, and the slots past a part's last home, mostly stay untouched.
            for start in starts[:keyed]:
                self._live_region.populate(8 * start, 8 * (start + homes[0]), threads)
        slots = self._live_region.address("uint64_t")
        for number, start in enumerate(starts):
            self._live[number] = (slots + start, homes[number], rooms[number], 0)

    def add_lonely(self, survey: Survey, threads: int) -> None:
        """Take in the lonely keys of the rows that became nodes."""
        if not (len(self._live) and survey.nodes.any()):
            return
        free = min(part.room - part.count for part in self._live[0 : 1 + self._table.bands])
        # The live table holds no node from before the last run, which may be newer than some rows.
        recent = survey.first_node() >= self.runs.clock
        if recent and len(survey.nodes) < min(LEAST_IN_BULK, free + 1):
            survey.add_lonely(threads)
        else:
            self.flush(threads, survey)

    def flush(self, threads: int, survey: Survey | None = None) -> None:
        """Turn the live table into runs, with any survey's lonely keys. It is left without room."""
        clock, count = self.runs.clock, self._core.count
        counts, first = [part.count for part in self._live], clock
        if survey:
            nodes, first = int(np.count_nonzero(survey.nodes)), min(clock, survey.first_node())
            counts = [live + min(survey.lonely(n), nodes) for n, live in enumerate(counts)]

        def entries(part: int) -> Entries:
            out = np.empty(
                self._live[part].count + (survey.lonely(part) if survey else 0), np.uint64
            )
            live = lib.fold_live_list(self._live + part, clock, pointer("uint64_t", out))
            if not survey:
                return out[:live]
            both = out[: live + survey.list_lonely(part, out[live:])]
            # This sort finds the two ascending stretches, and merges them.
            both.sort(kind="stable")
            return both

        if any(counts):
            if first < count:
                self.runs.add(counts, entries, range(first, count), count, threads)
            lib.fold_bands_clear(ffi.addressof(self._table), threads)
        for number in range(len(self._live)):
            self._live[number] = (ffi.NULL, 0, 0, 0)

    def erase(self, signatures: Signatures, nodes: Any, threads: int) -> None:
        """Take out these nodes' keys, which the rows give.

        A full bucket stays whole. It tells a search that documents may have been turned away.
        """
        if not len(self._live):
            return
        self.flush(threads)
        keys, lanes = band_keys(signatures), signatures.lanes
        dropped = []
        for part in range(len(self._live)):
            lane = part - keys.shape[1]
            asked = _distinct(keys[:, part] if lane < 0 else lanes[:, lane :: lib.FOLD_LANE_PARTS])
            found = self.runs.find(part, asked)
            places, held = (found >> np.uint64(32)).astype(np.int64), found.astype(np.uint32)
            going = np.isin(held, nodes)
            if part and lane < 0:
                going &= np.bincount(places)[places] < self._core.bucket_size
            entries = asked[places[going]].astype(np.uint64) << np.uint64(32) | held[going]
            dropped.append(np.sort(entries))
        self.runs.drop(dropped, threads)

    def close(self) -> None:
        self._live_region.close()
        self._survey_space.close()
        self.runs.close()


def _distinct(keys: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """Return each key once, ascending. `np.unique` hashes them, which takes many times as long."""
    ordered = np.sort(keys, axis=None)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
