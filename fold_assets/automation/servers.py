"""Dagster's code server, web server and daemon for one store, as children of this process."""

import errno
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fold_assets.errors import StoreBusyError, StoreError
from fold_assets.runs.instance import open_instance, plain_home, sync_partitions
from fold_assets.store import locks
from fold_assets.store.store import Store

HOST = "127.0.0.1"
LOCATION = "fold_dedup"
# Dagster edits the import path before it loads code, and might find another installed copy.
CODE_ROOT = Path(__file__).parents[2]
POLL_SECONDS = 0.1
STOP_SECONDS = 15
# It leads the children's process group, and ends the group once this process is gone, however
# that came about. Its argument is the temporary folder.
WATCHDOG = ["/bin/sh", "-c", 'trap "" INT TERM HUP; read _; rm -rf "$1"; kill -s KILL 0', "sh"]


def log_file(store: Store) -> Path:
    return store.dagster_home / "ui.log"


def free_port(port: int) -> int:
    """That port, or for 0 any that is free."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            cause = "is in use" if error.errno == errno.EADDRINUSE else "is closed to this user"
            raise StoreError(f"port {port} {cause}; --port names another") from None
        return int(probe.getsockname()[1])


class Servers:
    def __init__(self, store: Store, home: Path, group: int, log: int) -> None:
        self._store, self._home, self._group, self._log = store, home, group, log
        self._children: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, *arguments: str | Path) -> None:
        ours = {
            "DAGSTER_HOME": str(self._home),
            "DAGSTER_DISABLE_TELEMETRY": "1",
            "FOLD_STORE": str(self._store.root),
        }
        # Settings meant for another deployment of Dagster would move the server or its code.
        foreign = ("DAGSTER_WEBSERVER_", "DAGIT_", "DAGSTER_CLI_", "DAGSTER_GRPC_SOCKET")
        theirs = {key: value for key, value in os.environ.items() if not key.startswith(foreign)}
        self._children[name] = subprocess.Popen(
            [sys.executable, "-P", "-m", *arguments],
            cwd=self._store.root,
            env={**theirs, **ours},
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            process_group=self._group,
        )

    def wait(self, until: Callable[[], bool] = lambda: False) -> None:
        """Raises if one of the servers ends first."""
        while not until():
            for name, child in self._children.items():
                if child.poll() is not None:
                    raise StoreError(
                        f"Dagster's {name} ended with status {child.returncode}; "
                        f"{log_file(self._store)} has its output"
                    )
            time.sleep(POLL_SECONDS)

    def stop(self) -> None:
        """A run that is under way gets the time to record that it was interrupted."""
        try:
            os.killpg(self._group, signal.SIGTERM)
            deadline = time.monotonic() + STOP_SECONDS
            for child in self._children.values():
                with suppress(subprocess.TimeoutExpired):
                    child.wait(max(deadline - time.monotonic(), 0))
        finally:
            os.killpg(self._group, signal.SIGKILL)
            for child in self._children.values():
                child.wait()


@contextmanager
def serving(store: Store, port: int) -> Iterator[Servers]:
    """The servers, once the web server answers. Leaving ends them and all that they started."""
    with ExitStack() as stack:
        with open_instance(store) as instance:
            stack.enter_context(_only_ui(store))
            sync_partitions(instance, store)
        with suppress(FileNotFoundError):
            log_file(store).replace(log_file(store).with_suffix(".previous.log"))
        log = stack.enter_context(log_file(store).open("ab"))
        # Not in the store, since a socket's path may have only some 100 bytes.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fold-ui-")))
        code, workspace = folder / "code", folder / "workspace.yaml"
        location = {"socket": str(code), "location_name": LOCATION}
        workspace.write_text(json.dumps({"load_from": [{"grpc_server": location}]}))

        home = stack.enter_context(plain_home(store))
        watchdog = subprocess.Popen([*WATCHDOG, folder], stdin=subprocess.PIPE, process_group=0)
        servers = Servers(store, home, stack.enter_context(watchdog).pid, log.fileno())
        stack.callback(servers.stop)
        definitions = ("-m", "fold_assets.standalone", "--working-directory", CODE_ROOT)
        servers.start("code server", "dagster", "api", "grpc", "--socket", code, *definitions)
        servers.wait(until=code.exists)
        address = ("--host", HOST, "--port", str(port))
        servers.start("web server", "dagster_webserver", "-w", workspace, *address)
        servers.start("daemon", "dagster._daemon", "run", "-w", workspace, "--log-level", "warning")
        servers.wait(until=lambda: _answers(port))
        yield servers


@contextmanager
def _only_ui(store: Store) -> Iterator[None]:
    """Two daemons on one instance would each launch every queued run."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locks.exclusive(store.dagster_home / "ui.lock", timeout=0))
        except StoreBusyError as error:
            holder = str(error).partition(" is being written by ")[2]
            raise StoreError(f"this store's UI is already running, as {holder}") from None
        yield


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
