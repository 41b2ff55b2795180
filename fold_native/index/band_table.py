"""The memory and the files of the band table, whose logic is in csrc/index/bands.h."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from math import ceil
from mmap import PAGESIZE
from typing import Any

from fold_native.index.files import HEADER, Files, Name
from fold_native.machine import cache_room
from fold_native.region import Region
from fold_native.runtime import check, ffi, lib

LINE = 64
RUN_LOAD = 0.9
FILTER_BITS = 11
"""For each entry. About 2% of the lookups for an absent key then read the entries."""
BULK_BYTES = 16 << 10
"""What a disk reads in bulk in the time that one document's stray lookups in a run would take."""
LIVE_LOAD = 0.6
LEAST_LIVE, MOST_LIVE = 1 << 12, 1 << 17
"""Entries in each part of the live table. The upper limit bounds its memory, at about 100 MB."""
MERGE_RATIO = 1.5
"""A run is rewritten once the newer ones hold this many times its entries. Both the number of
runs and the number of times that an entry is written then grow with the corpus's logarithm."""


@dataclass(frozen=True)
class Run:
    name: Name
    region: Region
    seed: int
    parts: list[list[int]]
    """For each part: its home lines, its lines of entries and of filter, and its entries."""

    @property
    def entries(self) -> int:
        return sum(count for *_, count in self.parts)

    def describe(self, into: Any, first: int = 0) -> None:
        """Fill in a `fold_run_part` for each part."""
        lines, line = self.region.address("uint64_t") + HEADER // 8, 0
        for number, part in enumerate(self.parts):
            into[first + number] = (lines + line * LINE // 8, *part, self.seed + line)
            line += part[1] + part[2]


def _layout(count: int, spare: int) -> list[int]:
    """`spare` lines after the last home take the entries that are pushed past it."""
    lines = count / lib.FOLD_LINE_ENTRIES
    home = ceil(lines / RUN_LOAD)
    return [home, home + min(spare, home), ceil(lines * FILTER_BITS / 64), count]


def _bytes(parts: list[list[int]]) -> int:
    return LINE * sum(entries + filter_lines for _, entries, filter_lines, _ in parts)


class BandTable:
    """Keeps `table`, a `fold_bands`, pointing at a live table and at the runs."""

    def __init__(self, table: Any, files: Files, bands: int, width: int) -> None:
        self._table, self._files = table, files
        table.bands, table.width = bands, width
        table.parts = 1 + bands + lib.FOLD_LANE_PARTS if bands else 0
        self._live = table.live = ffi.new("fold_live_part[]", table.parts)
        self._live_region = Region()
        self._serial = 0
        self._saved: set[Name] = set()
        self._cold_filters: set[Name] = set()
        self._cold_entries: set[Name] = set()
        self.runs: list[Run] = []

    def load(self, state: dict[str, Any]) -> None:
        self._serial = state["serial"]
        for serial, seed, parts in state["runs"]:
            name = Name("bands", serial)
            self._saved.add(name)
            self._cold_filters.add(name)
            self._cold_entries.add(name)
            self.runs.append(Run(name, self._files.open(name, _bytes(parts)), seed, parts))
        self._publish()

    def state(self) -> dict[str, Any]:
        runs = [[run.name.serial, run.seed, run.parts] for run in self.runs]
        return {"serial": self._serial, "runs": runs}

    def contents(self) -> list[tuple[Name, Region, int]]:
        return [(run.name, run.region, _bytes(run.parts)) for run in self.runs]

    def copy_from(self, other: "BandTable") -> None:
        """Take copies of the runs of a table that has nothing live."""
        self._serial = other._serial
        for run in other.runs:
            region = self._files.copy(run.name, run.region, _bytes(run.parts))
            self.runs.append(Run(run.name, region, run.seed, run.parts))
        self._publish()

    def begin_sync(self) -> None:
        for region in self._unsaved():
            region.write_back(len(region))

    def sync(self) -> None:
        for region in self._unsaved():
            region.sync()

    def _unsaved(self) -> list[Region]:
        return [run.region for run in self.runs if run.name not in self._saved]

    def mark_saved(self) -> None:
        self._saved = {run.name for run in self.runs}

    def size(self) -> int:
        """The bytes of the runs, and of the live table as a run."""
        live = [_layout(part.count, 0) for part in self._live]
        return sum(_bytes(run.parts) for run in self.runs) + _bytes(live)

    def expect(self, documents: int) -> None:
        """Read in bulk what that many documents' lookups would fetch more slowly page by page."""
        room = cache_room() // 2 if self._cold_entries else 0
        # Every run gets about as many lookups, so the smallest repay their memory best.
        for run in sorted(self.runs, key=lambda run: len(run.region)):
            size = len(run.region)
            room -= size
            if run.name in self._cold_entries and size <= min(room, documents * BULK_BYTES):
                self._cold_entries.remove(run.name)
                self._cold_filters.discard(run.name)
                run.region.prefetch(0, size)
        for run in self.runs:
            if run.name in self._cold_filters and documents * PAGESIZE >= LINE * run.parts[0][2]:
                self._cold_filters.remove(run.name)
                end = HEADER
                for _, entries, filter_lines, _ in run.parts:
                    end += LINE * (entries + filter_lines)
                    run.region.prefetch(end - LINE * filter_lines, end)

    def verify(self) -> None:
        with self._scanning(0):
            check(lib.fold_bands_check(ffi.addressof(self._table)))

    @contextmanager
    def _scanning(self, first: int) -> Iterator[None]:
        with ExitStack() as scans:
            for run in self.runs[first:]:
                scans.enter_context(run.region.scanning())
            yield

    def make_room(self, documents: int, threads: int) -> int:
        """Start a live table for about this many documents. Returns what `flush` does."""
        untouched = self.flush(threads)
        room = min(max(documents, LEAST_LIVE), MOST_LIVE)
        home = ceil(room / LIVE_LOAD)
        words = home + room + lib.FOLD_LIVE_STEP
        if len(self._live_region) != 8 * words * len(self._live):
            self._live_region = Region()
            self._live_region.reserve(8 * words * len(self._live), exact=True)
            # The lanes' parts, and the slots past a part's last home, mostly stay untouched.
            for start in range(0, 8 * words * (1 + self._table.bands), 8 * words):
                self._live_region.populate(start, start + 8 * home, threads)
        slots = self._live_region.address("uint64_t")
        for number in range(len(self._live)):
            self._live[number] = (slots + number * words, home, room, 0)
        return untouched

    def flush(self, threads: int) -> int:
        """Turn the live table into a run. Returns how many of the oldest runs are as they were."""
        first = len(self.runs)
        if newer := sum(part.count for part in self._live):
            for number in reversed(range(first)):
                if newer >= MERGE_RATIO * self.runs[number].entries:
                    first = number
                newer += self.runs[number].entries
            merged, self.runs[first:] = self.runs[first:], [self._merge(first, threads)]
            self._publish()
            for run in merged:
                self._discard(run)
            lib.fold_bands_clear(ffi.addressof(self._table), threads)
        for number in range(len(self._live)):
            self._live[number] = (ffi.NULL, 0, 0, 0)
        return first

    def _merge(self, first: int, threads: int) -> Run:
        counts = [
            live.count + sum(run.parts[number][-1] for run in self.runs[first:])
            for number, live in enumerate(self._live)
        ]
        self._serial += 1
        name, seed = Name("bands", self._serial), self._serial << 40 ^ self._files.generation
        spare = 8
        while True:
            parts = [_layout(count, spare) for count in counts]
            run = Run(name, self._files.create(name, _bytes(parts)), seed, parts)
            out = ffi.new("fold_run_part[]", len(parts))
            run.describe(out)
            run.region.populate(HEADER, len(run.region), threads)
            with self._scanning(first):
                status = lib.fold_bands_merge(ffi.addressof(self._table), first, out, threads)
            if status == lib.FOLD_OK:
                run.region.settle()
                return run
            self._discard(run)
            if status != lib.FOLD_BAD_ARGUMENT or spare > max(counts):
                check(status)
            spare *= 8

    def _discard(self, run: Run) -> None:
        run.region.close()
        if self._files.folder and run.name not in self._saved:
            self._files.path(run.name).unlink(missing_ok=True)

    def _publish(self) -> None:
        parts = self._table.parts
        stored = ffi.new("fold_run_part[]", parts * len(self.runs))
        for number, run in enumerate(self.runs):
            run.describe(stored, number * parts)
        self._stored = self._table.stored = stored
        self._table.runs = len(self.runs)

    def close(self) -> None:
        self._live_region.close()
        for run in self.runs:
            self._discard(run)
        self.runs = []
