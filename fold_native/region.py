"""Growable mapped memory, in a file or not. The engine's large arrays all live in regions.

They keep clear of huge pages. Many virtual machines hand free huge pages back to their host, and
getting one again can take twenty times as long as filling small pages that never left.
"""

import errno
import mmap
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fold_native.disk import Syncs, map_file, sync_mapped
from fold_native.runtime import check, ffi, lib

LEAST_POPULATED = 64 << 10
MOST_WRITTEN = 256 << 10
"""Linux caches a write in pages as large as the write, up to huge ones."""
MOST_SPARE_DISK = 256 << 20
MOST_PREFETCHED = 128 << 10
"""Linux reads no more than its read-ahead for one piece of advice, and this is the usual one."""


def _allocate_disk(descriptor: int, start: int, stop: int) -> None:
    """Take the blocks now: a write to a mapped hole on a full disk would kill the process."""
    if hasattr(os, "posix_fallocate"):
        try:
            return os.posix_fallocate(descriptor, start, stop - start)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                raise
    _write_zeros(descriptor, start, stop)


def _write_zeros(descriptor: int, start: int, stop: int) -> None:
    zeros = memoryview(bytes(MOST_WRITTEN))
    while start < stop:
        start += os.pwrite(descriptor, zeros[start % MOST_WRITTEN :][: stop - start], start)


class Region:
    """Bytes that start as zeros, or as the content of `path`, which is created if need be.

    It keeps no file open, since an index of many shards has thousands of regions.
    """

    def __init__(self, path: Path | None = None, *, readonly: bool = False) -> None:
        self._path = path
        self._map: mmap.mmap | memoryview | None = None
        self._whole: memoryview | None = None
        self._readonly = readonly
        self._settled = self._populated = self._cached = 0
        self._syncs = Syncs()
        if path is not None:
            with self._opened(0 if readonly else os.O_CREAT) as descriptor:
                self._map_file(descriptor)

    def __len__(self) -> int:
        return 0 if self._map is None else len(self._map)

    @contextmanager
    def _opened(self, flags: int = 0) -> Iterator[int]:
        assert self._path is not None
        access = os.O_RDONLY if self._readonly else os.O_RDWR
        descriptor = os.open(self._path, access | flags, 0o666)
        try:
            yield descriptor
        finally:
            os.close(descriptor)

    def reserve(self, size: int, *, exact: bool = False) -> None:
        """Grow to at least `size` bytes. Addresses and views taken earlier must not be used."""
        held = len(self)
        if size <= held:
            return
        if self._path is None:
            return self._grow_memory(size if exact else max(size, 2 * held))
        size = size if exact else max(size, held + min(held // 2, MOST_SPARE_DISK))
        with self._opened() as descriptor:
            _allocate_disk(descriptor, held, size)
            self._map_file(descriptor)

    def trim(self, size: int) -> None:
        """Give back the disk beyond `size` bytes."""
        if self._path is not None and size < len(self):
            self._map = None
            self._settled = min(self._settled, size)
            self._populated = self._cached = 0
            with self._opened() as descriptor:
                os.ftruncate(descriptor, size)
                self._map_file(descriptor)

    def fill(self, pieces: Iterable[tuple[int, Any]]) -> None:
        """Put each buffer at its offset, and grow as far as that takes."""
        if self._path is None:
            for offset, piece in pieces:
                content = np.frombuffer(piece, np.uint8)
                self.reserve(offset + len(content))
                self.view(np.uint8, len(content), offset)[:] = content
            return
        with self._opened() as descriptor:
            for offset, piece in pieces:
                left, at = memoryview(piece).cast("B"), offset
                while left:
                    written = os.pwrite(descriptor, left[: MOST_WRITTEN - at % MOST_WRITTEN], at)
                    left, at = left[written:], at + written
            self._map_file(descriptor)

    def _map_file(self, descriptor: int) -> None:
        """A growing file is mapped beyond its end: a new mapping faults anew for each page."""
        if size := os.fstat(descriptor).st_size:
            if self._whole is None or size > len(self._whole):
                room = size if self._whole is None else 2 * size
                self._whole = map_file(descriptor, room, writable=not self._readonly)
            self._map = self._whole[:size]
        self._advise("MADV_RANDOM", 0, self._settled)

    def _grow_memory(self, size: int) -> None:
        old = self._map
        if isinstance(old, mmap.mmap):
            # Resizing copies nothing, but needs mremap and no view in use.
            with suppress(BufferError, SystemError, AttributeError):
                return old.resize(size)
        self._map = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
        if old is not None:
            self._map[: len(old)] = old

    def _advise(self, advice: str, start: int = 0, stop: int | None = None) -> None:
        """Advice only saves time, and not every system takes it."""
        start -= start % mmap.PAGESIZE
        stop = len(self) if stop is None else min(stop, len(self))
        if start < stop and hasattr(mmap, advice):
            lib.fold_advise(self.address("uint8_t") + start, stop - start, getattr(mmap, advice))

    def settle(self) -> None:
        """Declare that what the file now holds will be read here and there. With read-ahead, an
        index larger than memory would fetch megabytes for each record."""
        if self._path is not None:
            self._settled = len(self)
            self._advise("MADV_RANDOM")

    @contextmanager
    def scanning(self) -> Iterator[None]:
        """Let the system read ahead meanwhile."""
        self._advise("MADV_NORMAL", 0, self._settled)
        try:
            yield
        finally:
            self._advise("MADV_RANDOM", 0, self._settled)

    def prefetch(self, start: int, stop: int) -> None:
        for piece in range(start, min(stop, self._settled), MOST_PREFETCHED):
            self._advise("MADV_WILLNEED", piece, min(piece + MOST_PREFETCHED, stop))

    def populate(self, start: int, stop: int, threads: int) -> None:
        """Get the pages of bytes that are about to be filled, for less than a fault each.

        What these bytes held may be lost.
        """
        start, stop = max(start, self._populated), min(stop, len(self))
        if stop - start < LEAST_POPULATED:
            return
        self.cache(start, stop)
        start -= start % mmap.PAGESIZE
        check(lib.fold_populate(self.address("uint8_t") + start, stop - start, threads))
        self._populated = stop

    def cache(self, start: int, stop: int) -> None:
        """The slow half of `populate`, which may run while other threads fill earlier bytes."""
        start, stop = max(start, self._cached), min(stop, len(self))
        if self._path is not None and stop - start >= LEAST_POPULATED:
            # A fault would read megabytes ahead, into huge pages.
            with self._opened() as descriptor:
                _write_zeros(descriptor, start, stop)
            self._cached = stop

    def write_back(self, stop: int) -> None:
        """Send the bytes before `stop` on their way to the disk. They should change no more."""
        if self._path is not None and self._map is not None and stop >= MOST_WRITTEN:
            self._syncs.start(self._map, stop - stop % MOST_WRITTEN)

    def address(self, ctype: str = "void") -> Any:
        """Return a C pointer to the start. It holds until the region grows or closes."""
        if self._map is None:
            return ffi.NULL
        with ffi.from_buffer(self._map) as start:
            return ffi.cast(f"{ctype} *", start)

    def view(self, dtype: DTypeLike, count: int, offset: int = 0) -> NDArray[Any]:
        """Return `count` items from byte `offset` on, without copying."""
        if count == 0:
            return np.empty(0, dtype)
        return np.frombuffer(b"" if self._map is None else self._map, dtype, count, offset)

    def sync(self) -> None:
        """Return once everything written is on disk, and settled."""
        if self._path is not None:
            self._syncs.wait()
            if self._map is not None:
                sync_mapped(self._map, len(self))
            with self._opened() as descriptor:
                os.fsync(descriptor)
            self.settle()

    def close(self) -> None:
        """Let go. The mapping itself lasts as long as any view of it."""
        self._map = self._whole = None
        self._syncs.close()
