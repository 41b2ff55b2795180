"""workspace.yaml and dagster_home/ with Dagster's own commands."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import dagster as dg
from stores import make_texts, register, write_jsonl

from fold_assets.store import cycles

CHECKOUT = Path(__file__).parents[2]


def test_dagster_s_own_command_runs_a_cycle_from_the_checkout(store, tmp_path):
    (cycle,) = register(store, write_jsonl(tmp_path / "a.jsonl", make_texts(5)))
    (home := tmp_path / "home").mkdir()
    shutil.copy(CHECKOUT / "dagster_home/dagster.yaml", home)

    def dagster(*words):
        environment = {**os.environ, "DAGSTER_HOME": str(home), "FOLD_STORE": str(store.root)}
        command = [sys.executable, "-m", "dagster", *words]
        done = subprocess.run(command, cwd=CHECKOUT, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    assert "inbox_sensor" in dagster("sensor", "list", "-w", "workspace.yaml")
    dagster("job", "execute", "-m", "fold_assets.definitions", "-j", "ingest_inbox")
    assert not cycles.unfinished(store)
    with dg.DagsterInstance.from_config(str(home)) as instance:
        assert not instance.telemetry_enabled
        assert instance.get_materialized_partitions(dg.AssetKey("eval_metrics")) == {cycle.key}
