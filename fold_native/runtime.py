"""The compiled engine, and the choices that change its speed but never its results."""

import os
from functools import cache
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_native.errors import CorruptIndexError, FoldError
from fold_native.machine import cores

try:
    from fold_native._engine import ffi, lib
except ModuleNotFoundError as error:
    raise ImportError(
        f"the copy of fold-dedup in {Path(__file__).parents[1]} has no C engine: run "
        "`pip install -e .` there, or start from another folder if it is installed already"
    ) from error

__all__ = [
    "available_kernels",
    "check",
    "checksum",
    "ffi",
    "kernel",
    "kernels",
    "lib",
    "pointer",
    "taken",
    "thread_count",
]

MOST_THREADS = 1024


@cache
def _kernels_by_name() -> dict[str, Any]:
    found = takewhile(bool, map(lib.fold_kernels_available, count()))
    return {ffi.string(lib.fold_kernels_name(table)).decode(): table for table in found}


def available_kernels() -> list[str]:
    """Return the kernels that this CPU can run, fastest first."""
    return list(_kernels_by_name())


def kernel(name: str | None = None) -> str:
    """Return the kernel in use: `name`, else FOLD_KERNEL, else the fastest."""
    available = available_kernels()
    chosen = name or os.environ.get("FOLD_KERNEL") or available[0]
    if chosen not in available:
        raise FoldError(
            f"FOLD_KERNEL is {chosen!r}, but this CPU runs only: {', '.join(available)}"
        )
    return chosen


def kernels(name: str | None = None) -> Any:
    """Return the C table of the kernel in use."""
    return _kernels_by_name()[kernel(name)]


def thread_count(threads: int | None) -> int:
    """Return `threads`, or the number of cores that this process may use."""
    if threads is None:
        return min(cores(), MOST_THREADS)
    if not isinstance(threads, int) or not 1 <= threads <= MOST_THREADS:
        raise FoldError(f"threads must be a whole number from 1 to {MOST_THREADS}, not {threads!r}")
    return threads


def check(status: int) -> None:
    """Turn a C status into an exception."""
    if status == lib.FOLD_NO_MEMORY:
        raise MemoryError("the engine ran out of memory")
    if status == lib.FOLD_CORRUPT:
        raise CorruptIndexError("the index is damaged: a record does not match its checksum")
    if status != lib.FOLD_OK:
        raise ValueError(f"the engine refused its arguments (status {status})")


def pointer(ctype: str, array: Any) -> Any:
    """Return a contiguous buffer as a C array that keeps it alive, or NULL for None."""
    return ffi.NULL if array is None else ffi.from_buffer(f"{ctype}[]", array)


def taken(items: Any) -> NDArray[np.uint64]:
    """Empty a `fold_list *` into an array."""
    try:
        return np.frombuffer(ffi.buffer(items.items, 8 * items.count), np.uint64).copy()
    finally:
        lib.fold_list_free(items)


def checksum(buffer: Any, seed: int = 0) -> int:
    data = ffi.from_buffer(buffer)
    return int(lib.fold_checksum(data, len(data), seed))
