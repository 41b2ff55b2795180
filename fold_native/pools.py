"""Telling whether this process is a worker of a pool, and whose."""

import os
import sys
from contextlib import suppress

import psutil

# `datasets` uses the second, which is a fork of the first. joblib and Dask build on the first.
_LIBRARIES = ("multiprocessing", "multiprocess")

Identity = tuple[int, float]
"""A process's id and the time of its start, since ids are used again."""


def _parent() -> int | None:
    """Return the id of the process that started this one as its worker, if any did."""
    loaded = (sys.modules[name] for name in _LIBRARIES if name in sys.modules)
    return next((int(found.pid) for each in loaded if (found := each.parent_process())), None)


def this_worker() -> int | None:
    """Return this process's id if it is a worker.

    A worker that is spawned runs the top of the main script first, and is no worker until then.
    """
    return os.getpid() if _parent() else None


def identity(pid: int | None = None) -> Identity | None:
    """Return the identity of a process, by default this one, or None if it has ended."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        return process.pid, process.create_time()
    return None


def works_for(process: Identity | None) -> bool:
    """Return True if this process is a worker of that one."""
    parent = _parent()
    return bool(parent and process and identity(parent) == process)
