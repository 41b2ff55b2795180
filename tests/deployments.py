"""A user's Dagster deployment on loopback: the daemon, perhaps the UI, and perhaps PostgreSQL."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
import pytest
from served import Served

from fold_assets.automation.servers import HOST, free_port

LOCATION = "theirs"
DEFAULTS = {"telemetry": {"enabled": False}, "nux": {"enabled": False}}


def instance_in(home, settings=None):
    home.mkdir()
    (home / "dagster.yaml").write_text(json.dumps({**DEFAULTS, **(settings or {})}))
    return dg.DagsterInstance.from_config(str(home))


@contextmanager
def deployed(definitions, home, environment, *, ui=False):
    """Without `ui`, only the daemon runs."""
    code = {"relative_path": str(definitions), "location_name": LOCATION}
    (home / "workspace.yaml").write_text(json.dumps({"load_from": [{"python_file": code}]}))
    port, log = free_port(0), home / "servers.log"
    program = ["dagster", "dev", "-h", HOST, "-p", str(port)] if ui else ["dagster._daemon", "run"]
    with (
        log.open("wb") as output,
        subprocess.Popen(
            [sys.executable, "-m", *program, "-w", "workspace.yaml"],
            cwd=home,
            env={**os.environ, **environment, "DAGSTER_HOME": str(home)},
            stdout=output,
            stderr=output,
            process_group=0,
        ) as process,
    ):
        try:
            servers = Deployment(None, process, f"http://{HOST}:{port}", log)
            servers.wait_for(lambda: not ui or "Serving dagster-webserver" in log.read_text())
            yield servers
        finally:
            process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                process.wait(30)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


class Deployment(Served):
    def runs(self, job=None):
        """The instance tells of them, also where there is no UI."""
        return []


@contextmanager
def postgresql():
    """The instance's settings for a server of its own, which is deleted afterwards."""
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if not (initdb := next(filter(None, found), None)):
        pytest.skip("needs PostgreSQL's initdb and pg_ctl: apt-get install postgresql")
    pytest.importorskip("dagster_postgres", reason="needs the package dagster-postgres")
    # PostgreSQL refuses to run as root.
    user, port = "postgres" if os.geteuid() == 0 else None, free_port(0)
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *words):
            command = [Path(initdb).with_name(program), "-D", "data", *words]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "dagster", "-A", "trust", "-E", "UTF8", "--no-sync")
        run("pg_ctl", "start", "-l", "log", "-o", f"-h {HOST} -p {port} -k {folder} -F")
        try:
            url = f"postgresql+psycopg2://dagster@{HOST}:{port}/postgres"
            yield {"storage": {"postgres": {"postgres_url": url}}}
        finally:
            run("pg_ctl", "stop", "-m", "immediate")
