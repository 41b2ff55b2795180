"""Settings of the libraries' allocators, for the command's own process."""

import ctypes
import os
import resource
import sys

_M_ARENA_MAX = -8


def configure_allocators() -> None:
    """Call this before Arrow or NumPy is imported, and before any thread starts."""
    # As in the engine's regions: on a virtual machine, a fresh huge page can be very slow.
    os.environ.setdefault("MIMALLOC_ALLOW_THP", "0")
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    # In milliseconds. Arrow would give back buffers that the next row group needs again.
    os.environ.setdefault("MIMALLOC_PURGE_DELAY", "10000")
    _spare_if_capped()


def _spare_if_capped() -> None:
    """Reserve none of the room that `ulimit -v` or `ulimit -d` leaves for documents."""
    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    if all(cap == resource.RLIM_INFINITY for cap in caps):
        return
    # Arrow's own allocator takes a gigabyte at a time, and OpenBLAS a buffer for each core.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # glibc would take 64 MB for each thread.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)
