"""This process as a Ray driver: joining a cluster quietly, and leaving no trace afterwards."""

import logging
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec

from fold_assets.cluster import address as addresses
from fold_assets.cluster import ray_private
from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.private import LOOPBACK_ENVIRONMENT, PrivateCluster
from fold_native.runtime import thread_count

_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Otherwise, under `uv run`, Ray uploads the working folder, and the store with it.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_NUM_REDIS_GET_RETRIES": "3",
}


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
        stack.enter_context(_environment(chosen))
        if address == addresses.LOCAL:
            private = stack.enter_context(PrivateCluster(thread_count(None)))
            stack.enter_context(_environment(private.environment))
            address = private.address
        addresses.require_answer(address, patience)
        if addresses.is_loopback(address):
            stack.enter_context(_environment(LOOPBACK_ENVIRONMENT))
        _join(address, stack)
        yield address


def _join(address: str, stack: ExitStack) -> None:
    import ray

    if ray.is_initialized():
        if (other := ray.get_runtime_context().gcs_address) != address:
            raise ClusterError(f"this program is connected to Ray at {other}, not at {address}")
        return
    stack.enter_context(ray_private.quiet_driver(loopback=addresses.is_loopback(address)))
    on_termination = signal.getsignal(signal.SIGTERM)
    stack.callback(ray.shutdown)
    try:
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
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
