"""Waiting for the disk, here or on another thread."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from fold_native.runtime import ffi, lib


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def map_file(descriptor: int, size: int, *, writable: bool) -> memoryview:
    """Map a file for as long as any view of it lives. Python's `mmap` would keep it open."""
    if not (start := lib.fold_map(descriptor, size, writable)):
        raise OSError(ffi.errno, os.strerror(ffi.errno))
    unmap = lib.fold_unmap
    mapped = memoryview(ffi.buffer(ffi.gc(start, lambda start: unmap(start, size)), size))
    return mapped if writable else mapped.toreadonly()


def sync_mapped(mapped: Any, size: int) -> None:
    with ffi.from_buffer(mapped) as start:
        if code := lib.fold_sync_mapped(start, size):
            raise OSError(code, os.strerror(code))


class Syncs:
    """Syncs of one mapped file that run on a thread, so that the final one finds little to do.

    Merely starting the writes is not enough: a virtual disk may keep them all until a flush.
    """

    def __init__(self) -> None:
        self._thread: ThreadPoolExecutor | None = None
        self._asked: list[Future[None]] = []

    def start(self, mapped: Any, size: int) -> None:
        """Sync the first `size` bytes, in place of any sync that has not begun."""
        self._thread = self._thread or ThreadPoolExecutor(1, "fold-sync")
        self._asked = [one for one in self._asked if not one.cancel() and _matters(one)]
        self._asked.append(self._thread.submit(sync_mapped, mapped, size))

    def wait(self) -> None:
        """Raise any failure, which the system reports only once."""
        for one in self._asked:
            one.result()
        self._asked = []
        self.close()

    def close(self) -> None:
        if self._thread is not None:
            self._thread.shutdown(wait=False, cancel_futures=True)
            self._thread = None


def _matters(one: Future[None]) -> bool:
    return not one.done() or one.exception() is not None


def make_folder(path: Path) -> None:
    """Make a folder and those above it, so that their names outlast a power cut."""
    if not path.parent.is_dir():
        make_folder(path.parent)
    path.mkdir(exist_ok=True)
    # Also if it was there: whoever made it may have been killed before this.
    with suppress(PermissionError):
        sync(path.parent)
