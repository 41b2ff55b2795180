"""The store's locks. They are flocks, so they die with their process and never need clearing."""

import errno
import fcntl
import logging
import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fold_assets.errors import StoreBusyError

log = logging.getLogger("fold_dedup")

POLL_SECONDS = 0.02
_PROGRAM = re.compile(r"-m|[\w./][\w./+ -]*")
# Words of a command line after which the next still names what runs.
_LAUNCHER = re.compile(r"[Pp]ython[\d.]*|-m|fold-dedup|fold_assets\.cli|dagster")


def describe_process(pid: int) -> str:
    """Its number and its program. Its arguments are left out, since they may hold credentials."""
    import psutil

    try:
        words = psutil.Process(pid).cmdline()
    except psutil.Error:
        return f"process {pid}"
    names = []
    for word in words:
        name = word.rpartition("/")[2]
        if not _PROGRAM.fullmatch(word):
            break
        names.append(name)
        if not _LAUNCHER.fullmatch(name):
            break
    return f"process {pid} ({' '.join(names)})" if names else f"process {pid}"


def _holder(descriptor: int) -> str:
    pid = os.pread(descriptor, 32, 0).strip()
    return describe_process(int(pid)) if pid.isdigit() else "another process"


class NestingLock:
    """A lock that the thread which holds it may take again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._holder: int | None = None

    @contextmanager
    def hold(self, timeout: float | None = None, *, read_only: bool = False) -> Iterator[None]:
        if self._holder == threading.get_ident():
            yield
            return
        with exclusive(self._path, timeout, read_only=read_only):
            self._holder = threading.get_ident()
            try:
                yield
            finally:
                self._holder = None


@contextmanager
def exclusive(
    path: Path, timeout: float | None = None, *, read_only: bool = False
) -> Iterator[None]:
    """Hold the lock at `path`, waiting `timeout` seconds or without end.

    With `read_only`, its file need not be writable. If it cannot even be made, nothing is locked.
    """
    descriptor = _open_lock(path, read_only)
    if descriptor is None:
        yield
        return
    try:
        _acquire(descriptor, path, timeout)
        # The number only improves a waiter's message, so a full disk is no reason to stop.
        with suppress(OSError):
            os.pwrite(descriptor, f"{os.getpid():<16}".encode(), 0)
        yield
    finally:
        os.close(descriptor)


def _open_lock(path: Path, read_only: bool) -> int | None:
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        if not read_only or error.errno not in (errno.EROFS, errno.EACCES, errno.EPERM):
            raise
    return os.open(path, os.O_RDONLY) if path.exists() else None


def _acquire(descriptor: int, path: Path, timeout: float | None) -> None:
    started, announced = time.monotonic(), False
    while True:
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        waited = time.monotonic() - started
        if timeout is not None and waited >= timeout:
            raise StoreBusyError(f"{path.parent} is being written by {_holder(descriptor)}")
        if waited > 1 and not announced:
            log.warning("Waiting for %s, which is writing to the store", _holder(descriptor))
            announced = True
        time.sleep(POLL_SECONDS)


@contextmanager
def asking_for(database: Path) -> Iterator[None]:
    """Tell a writer that keeps the database open that this process wants it."""
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = os.open(_bell(database), os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_SH)
        yield


def _bell(database: Path) -> Path:
    return database.with_name("store.waiting")


def is_asked_for(database: Path) -> bool:
    """Yes, too, where that cannot be told."""
    try:
        descriptor = os.open(_bell(database), os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        finally:
            os.close(descriptor)
    except OSError:
        return True
    return False
