"""This process as a Ray driver: joining a cluster quietly, and leaving no trace afterwards."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, nullcontext
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TextIO

from fold_assets.cluster import address as addresses
from fold_assets.cluster.environment import environment
from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.private import LOOPBACK_ENVIRONMENT, PrivateCluster
from fold_native.runtime import thread_count

_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Otherwise, under `uv run`, Ray uploads the working folder, and the store with it.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_NUM_REDIS_GET_RETRIES": "3",
}
_NOTICE_THREAD = "ray_listen_error_messages"


def last_line(error: BaseException) -> str:
    lines = str(error).strip().splitlines() or [type(error).__name__]
    return lines[-1].strip()[:300]


@contextmanager
def joined(address: str, patience: float) -> Iterator[str]:
    """Gives the head's address. A program that has called `ray.init` keeps its connection."""
    if find_spec("ray") is None:
        raise ClusterError("Ray is not installed: pip install 'fold-dedup[ray]'")
    with ExitStack() as stack:
        chosen = {name: os.environ.get(name, value) for name, value in _ENVIRONMENT.items()}
        stack.enter_context(environment(chosen))
        if address == addresses.LOCAL and not _is_connected_to(address):
            private = stack.enter_context(PrivateCluster(thread_count(None)))
            stack.enter_context(private.access())
            address = private.address
        addresses.require_answer(address, patience)
        if addresses.is_loopback(address):
            stack.enter_context(environment(LOOPBACK_ENVIRONMENT))
        if not _is_connected_to(address):
            _join(address, stack)
        yield address


def _is_connected_to(address: str) -> bool:
    """False if this program has no connection. One to another cluster is an error."""
    import ray

    if not ray.is_initialized():
        return False
    if (other := ray.get_runtime_context().gcs_address) != address:
        raise ClusterError(f"this program is connected to Ray at {other}, not at {address}")
    return True


def _join(address: str, stack: ExitStack) -> None:
    import ray

    notices = stack.enter_context(_no_notices())
    on_termination = signal.getsignal(signal.SIGTERM)
    stack.callback(ray.shutdown)
    # Ray holds repeated notices back, and prints them from the thread that shuts it down.
    stack.callback(notices.silence_this_thread)
    try:
        with _outside_a_clone():
            ray.init(address, log_to_driver=False, logging_level=logging.CRITICAL)
    except Exception as error:
        reason = last_line(error.__cause__ or error)
        if "No node info found" in reason:
            reason = "this machine is not one of its nodes"
        raise ClusterError(f"cannot join the Ray cluster at {address}: {reason}") from error
    finally:
        if on_termination is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_termination)


@contextmanager
def _outside_a_clone() -> Iterator[None]:
    """Ray puts the working folder first on its workers' path. If that holds our sources while
    this process runs an installed copy, the workers would import those, unbuilt."""
    here = Path.cwd()
    shadowed = any(
        (here / name / "__init__.py").exists() and not (here / name).samefile(str(files(name)))
        for name in ("fold_assets", "fold_native")
    )
    with chdir(here.anchor) if shadowed else nullcontext():
        yield


class _WithoutNotices:
    """Standard output, less the death of each worker and node, which Ray prints to it even with
    `log_to_driver` off. That would break a report in JSON."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.silenced = stream, {_NOTICE_THREAD}

    def silence_this_thread(self) -> None:
        self.silenced.add(threading.current_thread().name)

    def write(self, text: str) -> int:
        if threading.current_thread().name in self.silenced:
            return len(text)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def _no_notices() -> Iterator[_WithoutNotices]:
    stream = sys.stdout
    filtered = _WithoutNotices(stream)
    sys.stdout = stream and filtered
    try:
        yield filtered
    finally:
        # Whoever has wrapped it meanwhile goes on writing through it.
        filtered.silenced.clear()
        if sys.stdout is filtered:
            sys.stdout = stream
