"""Sorted runs of keys and values (csrc/bands/runs.h): their files, and when they are merged.

A table has several parts, each with runs of its own. Each run covers a stretch of a clock, which
counts documents. Runs merge as the digits of a binary counter carry, so their number and the times
that an entry is written grow with the logarithm of the corpus. Each part reads the clock with
another offset. The large merges therefore come one part at a time, evenly spread.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_native.index.files import HEADER, Files, Name
from fold_native.machine import cache_room
from fold_native.region import Region
from fold_native.runtime import check, ffi, lib, pointer, taken

Entries = NDArray[np.uint64]
"""Each is key << 32 | value, and they ascend."""

NO_ENTRIES: Entries = np.empty(0, np.uint64)
KIND = "bands"
LINE, SPARE = 64, 8
LINES_AT_ONCE = 1 << 12
EPOCH = 1 << 18
"""Documents. Within one, the parts merge in step and share a file. Else each has its own."""
STAGGER = sum(32**digit for digit in range(5))
"""Epochs between the clocks of two parts: 32 parts then differ in every digit of base 32."""
LINE_READ, RECORD_READ = 4096, 512
"""What a disk reads in bulk in the time that one document's stray reads in a run would take."""


@dataclass(frozen=True)
class Run:
    start: int
    """On the clock."""
    first: int
    stop: int
    """Its values lie between these."""
    planned: int
    """The number of entries that gave it its shape."""
    serial: int = 0
    offset: int = 0
    """Its file, and where it lies after the header."""
    entries: int = 0
    line_bytes: int = 0
    record_bytes: int = 0

    @property
    def size(self) -> int:
        return self.line_bytes + -(-(self.record_bytes + SPARE) // LINE) * LINE


@dataclass
class _Merge:
    """`run` is to replace `sources`, which follow each other in the part. Writing completes it."""

    part: int
    run: Run
    sources: list[Run]
    added: Callable[[int], Entries] = lambda _: NO_ENTRIES
    dropped: Entries | None = None


class Runs:
    """`stored` is a `fold_stored_part` for each part, and keeps its address."""

    def __init__(self, files: Files, parts: int) -> None:
        self._files = files
        self.parts: list[list[Run]] = [[] for _ in range(parts)]
        self.stored = ffi.new("fold_stored_part[]", parts)
        self.clock = self._serial = 0
        self._regions: dict[int, Region] = {}
        self._saved: set[int] = set()
        self._cold_lines: set[Run] = set()
        self._cold_records: set[Run] = set()
        self._described: Any = None

    def load(self, state: dict[str, Any]) -> None:
        self._restore(state)
        for serial, size in self._sizes().items():
            self._saved.add(serial)
            self._regions[serial] = self._files.open(Name(KIND, serial), size)
        self._cold_lines, self._cold_records = set(self._all()), set(self._all())
        self._publish(self.parts)

    def copy_from(self, other: "Runs") -> None:
        self._restore(other.state())
        for name, region, size in other.contents():
            self._regions[name.serial] = self._files.copy(name, region, size)
        self._publish(self.parts)

    def _restore(self, state: dict[str, Any]) -> None:
        self.clock, self._serial = state["clock"], state["serial"]
        self.parts = [[Run(*run) for run in part] for part in state["parts"]]

    def state(self) -> dict[str, Any]:
        parts = [[astuple(run) for run in part] for part in self.parts]
        return {"clock": self.clock, "serial": self._serial, "parts": parts}

    def contents(self) -> list[tuple[Name, Region, int]]:
        sizes = self._sizes().items()
        return [(Name(KIND, serial), self._regions[serial], size) for serial, size in sizes]

    def _all(self) -> Iterator[Run]:
        return (run for part in self.parts for run in part)

    def _sizes(self) -> dict[int, int]:
        runs = sorted(self._all(), key=lambda run: run.offset)
        return {run.serial: run.offset + run.size for run in runs}

    @property
    def size(self) -> int:
        return sum(run.size for run in self._all())

    def find(self, part: int, keys: NDArray[np.uint32]) -> NDArray[np.uint64]:
        """Return place << 32 | value for each entry under one of `keys`."""
        keys, stored = np.ascontiguousarray(keys, np.uint32), self.stored[part]
        found, asked = ffi.new("fold_list *"), pointer("uint32_t", keys)
        try:
            for number in range(stored.count):
                check(lib.fold_run_find_all(stored.runs + number, asked, len(keys), found))
        finally:
            entries = taken(found)
        return entries

    def add(
        self,
        counts: Sequence[int],
        entries: Callable[[int], Entries],
        values: range,
        clock: int,
        threads: int,
    ) -> None:
        """Add at most `counts` `entries` to each part and move the clock on, or do nothing."""
        merges = []
        for part, (runs, count) in enumerate(zip(self.parts, counts, strict=True)):
            shift = part * STAGGER * EPOCH
            carried = ((self.clock + shift) ^ (clock + shift)).bit_length()
            since = ((clock + shift) >> carried << carried) - shift
            sources = [run for run in runs if run.start >= since]
            if planned := count + sum(run.entries for run in sources):
                start = sources[0].start if sources else self.clock
                first = min([values.start, *(run.first for run in sources)])
                merges.append(
                    _Merge(part, Run(start, first, values.stop, planned), sources, entries)
                )
        apart = self.clock // EPOCH != clock // EPOCH
        self._replace([[merge] for merge in merges] if apart else [merges], threads, clock)

    def drop(self, entries: Sequence[Entries], threads: int) -> None:
        """Write anew, without these entries of each part, the files that may hold one."""

        def may_hold(run: Run, dropped: Entries) -> bool:
            values = dropped.astype(np.uint32)
            return bool(((values >= run.first) & (values < run.stop)).any())

        merges = [
            _Merge(part, run, [run], dropped=dropped)
            for part, dropped in enumerate(entries)
            for run in self.parts[part]
        ]
        serials = {m.run.serial for m in merges if may_hold(m.run, entries[m.part])}
        files = [[m for m in merges if m.run.serial == serial] for serial in sorted(serials)]
        self._replace(files, threads, self.clock)

    def _replace(self, files: list[list[_Merge]], threads: int, clock: int) -> None:
        """Each list of merges makes one file."""
        files = [merges for merges in files if merges]
        for merges in files:
            self._serial += 1
            for merge in merges:
                merge.run = replace(merge.run, serial=self._serial, offset=0)
        read = {run.serial for merges in files for merge in merges for run in merge.sources}
        try:
            with ExitStack() as scans, ThreadPoolExecutor(threads, "fold-merge") as pool:
                for serial in read:
                    scans.enter_context(self._regions[serial].scanning())
                alone = [merges[0] for merges in files if len(merges) == 1]
                alone.sort(key=lambda merge: -merge.run.planned)
                list(pool.map(lambda merge: self._write(merge, self._pieces(merge)), alone))
                for merges in (merges for merges in files if len(merges) > 1):
                    made = pool.map(lambda merge: list(self._pieces(merge)), merges)
                    self._write(merges[0], _end_to_end(merges, made))
            parts = [list(part) for part in self.parts]
            for merge in (merge for merges in files for merge in merges):
                kept = [run for run in parts[merge.part] if run not in merge.sources]
                parts[merge.part] = sorted([*kept, merge.run], key=lambda run: run.start)
            self._publish(parts)
            self.clock = clock
        finally:
            self._discard(self._regions.keys() - self._sizes().keys())

    def _write(self, merge: _Merge, pieces: Iterable[tuple[int, Any]]) -> None:
        serial = merge.run.serial
        self._regions[serial] = self._files.write(Name(KIND, serial), pieces)

    def _pieces(self, merge: _Merge) -> Iterator[tuple[int, Any]]:
        """The new run's bytes with their offsets, a range of keys at a time."""
        added, dropped = merge.added(merge.part), merge.dropped
        sources, out = self._describe(merge.sources, merge.part), ffi.new("fold_run *")
        _shape(out, replace(merge.run, record_bytes=0), merge.part)
        fields = {
            "runs": sources,
            "run_count": len(sources),
            "added": pointer("uint64_t", added),
            "added_count": len(added),
            "dropped": pointer("uint64_t", dropped),
            "dropped_count": 0 if dropped is None else len(dropped),
        }
        job, entries = ffi.new("fold_merge *", fields), ffi.new("uint64_t *")
        records = ffi.gc(ffi.new("fold_list *"), lib.fold_list_free)
        line_bytes = LINE * out.line_count
        for start in range(0, out.line_count, LINES_AT_ONCE):
            stop, before = min(start + LINES_AT_ONCE, out.line_count), out.record_bytes
            lines = np.empty(LINE * (stop - start), np.uint8)
            into = pointer("fold_line", lines)
            check(lib.fold_run_merge(job, out, start, stop, into, records, entries))
            yield LINE * start, lines
            yield line_bytes + before, ffi.buffer(records.items, out.record_bytes - before)[:]
        merge.run = replace(
            merge.run, entries=entries[0], line_bytes=line_bytes, record_bytes=out.record_bytes
        )
        end = line_bytes + out.record_bytes
        yield end, bytes(merge.run.size - end)

    def _describe(self, runs: list[Run], part: int) -> Any:
        described = ffi.new("fold_run[]", len(runs))
        for number, run in enumerate(runs):
            _shape(described + number, run, part)
            start = self._regions[run.serial].address("char") + HEADER + run.offset
            described[number].lines = ffi.cast("fold_line *", start)
        return described

    def _publish(self, parts: list[list[Run]]) -> None:
        described = [self._describe(runs, part) for part, runs in enumerate(parts)]
        stored = [(runs, len(runs)) for runs in described]
        self.stored[0 : len(parts)], self._described, self.parts = stored, described, parts

    def _discard(self, serials: Iterable[int]) -> None:
        for serial in list(serials):
            self._regions.pop(serial).close()
            if serial not in self._saved:
                self._files.remove(Name(KIND, serial))

    def expect(self, documents: int) -> None:
        """Read in bulk what that many documents' lookups would fetch more slowly page by page."""
        if not self._cold_records:
            return
        # Every run gets about as many lookups, so the smallest repay their memory best.
        runs, room = sorted(self._all(), key=lambda run: run.size), cache_room() // 2
        for run in runs:
            room -= run.size
            region, start = self._regions[run.serial], HEADER + run.offset
            if run in self._cold_lines and run.line_bytes <= documents * LINE_READ:
                self._cold_lines.remove(run)
                region.prefetch(start, start + run.line_bytes)
            if run in self._cold_records and run.size <= documents * RECORD_READ and room >= 0:
                self._cold_records.remove(run)
                region.prefetch(start + run.line_bytes, start + run.size)
        self._cold_records.intersection_update(runs)

    def verify(self) -> None:
        for stored, runs in zip(self.stored, self.parts, strict=True):
            for number, run in enumerate(runs):
                region, used = self._regions[run.serial], run.line_bytes + run.record_bytes
                with region.scanning():
                    check(lib.fold_run_check(stored.runs + number))
                if region.view(np.uint8, run.size - used, HEADER + run.offset + used).any():
                    check(lib.FOLD_CORRUPT)

    def begin_sync(self) -> None:
        for serial in self._regions.keys() - self._saved:
            self._regions[serial].write_back(len(self._regions[serial]))

    def sync(self) -> list[Name]:
        """Put the runs on disk, and return their files, which closing will no longer delete."""
        for serial in sorted(self._regions.keys() - self._saved):
            self._regions[serial].sync()
        self._saved = set(self._regions)
        return [Name(KIND, serial) for serial in self._regions]

    def close(self) -> None:
        self._publish([[] for _ in self.parts])
        self._discard(self._regions)


def _shape(into: Any, run: Run, part: int) -> None:
    into.first, into.stop, into.record_bytes = run.first, run.stop, run.record_bytes
    into.seed = (run.serial << 44 | part << 36) % 2**64
    lib.fold_run_shape(into, run.planned)


def _end_to_end(
    merges: list[_Merge], made: Iterable[list[tuple[int, Any]]]
) -> Iterator[tuple[int, Any]]:
    offset = 0
    for merge, pieces in zip(merges, made, strict=True):
        merge.run = replace(merge.run, offset=offset)
        yield from ((offset + at, piece) for at, piece in pieces)
        offset += merge.run.size
