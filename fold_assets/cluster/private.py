"""A private Ray cluster on loopback, whose nodes end with the process that started them.

Each node runs under a keeper, which is this module as a program.
"""

import json
import os
import secrets
import select
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from fold_assets.cluster import ray_private
from fold_assets.cluster.environment import environment
from fold_assets.cluster.errors import ClusterError

LOOPBACK = "127.0.0.1"
START_SECONDS = 120
OBJECT_STORE_BYTES_A_CPU = 128 << 20
# Ray puts its sockets about 70 characters below this folder, and a socket's path may have 103.
LONGEST_TEMPORARY_PATH = 16

LOOPBACK_ENVIRONMENT = {
    # Despite its name this holds on Linux too. Without it Ray swaps a loopback address for the
    # one it finds by opening a socket towards a public DNS server, and listens on every interface.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
}
_SYSTEM_CONFIG: dict[str, Any] = {
    "enable_metrics_collection": False,
    # Ray's default lets any other program starve the workers, which here are the whole job.
    "worker_niceness": 0,
    # On one machine a dead node refuses connections at once, so it need not be given 20 s.
    "health_check_initial_delay_ms": 0,
    "health_check_period_ms": 500,
}


class PrivateCluster(ExitStack):
    """A head with `cpus` for work. Connect inside `access`, or with `environment`."""

    def __init__(self, cpus: int) -> None:
        super().__init__()
        self.address = ""
        self.keepers: list[subprocess.Popen[bytes]] = []
        self.environment = {
            **LOOPBACK_ENVIRONMENT,
            # Any user of this machine can reach a loopback port, and Ray runs what it is sent.
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
        self._cpus = cpus

    def __enter__(self) -> Self:
        try:
            short = len(tempfile.gettempdir()) <= LONGEST_TEMPORARY_PATH
            self._folder = Path(tempfile.mkdtemp(prefix="fold-", dir=None if short else "/tmp"))
            self.callback(shutil.rmtree, self._folder, ignore_errors=True)
            self.address = self.add_node(self._cpus)
        except BaseException:
            self.close()
            raise
        return self

    @contextmanager
    def access(self) -> Iterator[None]:
        """Inside, this process has the cluster's token, and Ray keeps to loopback."""
        with ray_private.loopback_only(), ExitStack() as stack:
            stack.callback(ray_private.reread_token)
            stack.enter_context(environment(self.environment))
            ray_private.reread_token()
            yield

    def add_node(self, cpus: int) -> str:
        """Start a node and return the head's address. The first node is the head."""
        log = self._folder / f"keeper-{len(self.keepers)}.log"
        with log.open("wb") as errors:
            keeper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(self._folder), str(cpus), self.address],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env={**os.environ, **self.environment},
                start_new_session=True,
            )
        self.keepers.append(keeper)
        self.callback(kill_node, keeper)
        assert keeper.stdout is not None
        if select.select([keeper.stdout], [], [], START_SECONDS)[0] and (
            line := keeper.stdout.readline()
        ):
            return str(json.loads(line))
        said = log.read_text(errors="replace").strip().splitlines() or ["it took too long"]
        raise ClusterError(f"a local Ray cluster could not be started: {said[-1]}")


def kill_node(keeper: subprocess.Popen[bytes]) -> None:
    """End a node's processes without warning. It holds nothing that is not in the store."""
    if keeper.returncode is None:
        _kill_descendants(keeper.pid)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(keeper.pid, signal.SIGKILL)
        keeper.communicate()


def _kill_descendants(pid: int) -> None:
    """Workers have process groups of their own, and can outlive their node by a minute."""
    import psutil

    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()


def _keep(folder: str, cpus: str, head: str) -> None:
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    address = ray_private.start_node(
        head=not head,
        node_ip_address=LOOPBACK,
        gcs_address=head or None,
        num_cpus=int(cpus),
        # Looking for accelerators, too, can lead to a metadata address.
        num_gpus=0,
        resources={"TPU": 0},
        object_store_memory=OBJECT_STORE_BYTES_A_CPU * (int(cpus) + 1),
        temp_dir=folder,
        include_dashboard=False,
        include_log_monitor=False,
        no_monitor=True,
        min_worker_port=0,
        max_worker_port=0,
        _system_config=None if head else _SYSTEM_CONFIG,
    )
    print(json.dumps(address), file=answer, flush=True)
    # This ends only if the starter has died without stopping the node.
    sys.stdin.buffer.read()
    _kill_descendants(os.getpid())
    if not head:
        shutil.rmtree(folder, ignore_errors=True)
    # Ray's handlers for the exit would wait for the processes that were just killed.
    os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    _keep(*sys.argv[1:])
