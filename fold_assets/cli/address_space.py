"""Keeps allocators from reserving the room that `ulimit -v` or `ulimit -d` leaves for documents."""

import ctypes
import os
import resource
import sys

_M_ARENA_MAX = -8


def spare_if_capped() -> None:
    """Call this before Arrow or NumPy is imported, and before any thread starts."""
    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    if all(cap == resource.RLIM_INFINITY for cap in caps):
        return
    # Arrow's own allocator takes a gigabyte at a time, and OpenBLAS a buffer for each core.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # glibc would take 64 MB for each thread.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)
