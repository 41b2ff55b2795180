"""`--ray local`, as a user runs it."""

import json

import psutil
import pytest
from processes import PATIENCE_SECONDS, finish, python
from stores import write_jsonl

from fold_assets.store import cycles

pytest.importorskip("ray")

# It stops in the first admission, when everything has started, until it is told to go on.
PAUSING = """
import sys
from fold_assets.cli.main import main
from fold_assets.index.shards.index import ShardedIndex

admit = ShardedIndex.admit

def paused(*arguments, **options):
    print("admitting", flush=True)
    sys.stdin.readline()
    return admit(*arguments, **options)

ShardedIndex.admit = paused
main()
"""


def assert_gone(started):
    def lives(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    assert len(started) > 3
    for _ in range(PATIENCE_SECONDS):
        if not any(map(lives, psutil.wait_procs(started, 1)[1])):
            return
    pytest.fail("the cluster outlived the command")


@pytest.fixture
def paused(store, tmp_path, monkeypatch):
    """Run as an installed command, from a clone whose engine is not built."""
    (tmp_path / "fold_native").mkdir()
    (tmp_path / "fold_native/__init__.py").write_text("raise ImportError('not built')")
    monkeypatch.chdir(tmp_path)
    path = write_jsonl(tmp_path / "in.jsonl", ["one text", "another", "one text"])
    words = ["ingest", path, "--ray", "local", "--json", "--store", store.root]
    with python("-P", "-c", PAUSING, *words) as process:
        assert process.stdout.readline() == "admitting\n"
        yield process, psutil.Process(process.pid).children(recursive=True)


def test_it_reports_as_ever_and_leaves_no_process(store, paused):
    process, started = paused
    output, errors = finish(process)
    assert json.loads(output)["duplicates"] == 1
    assert errors == "Cycle 1: 3 documents: 2 admitted, 1 duplicate (33.3%)\n"
    assert store.meta("shards") == 1
    assert_gone(started)


def test_the_cluster_ends_with_a_killed_command(store, paused):
    process, started = paused
    process.kill()
    assert_gone(started)
    assert not cycles.get(store, 1).committed


def test_the_death_of_the_head_is_one_line_and_commits_nothing(store, paused):
    process, started = paused
    for each in started:
        if each.name() == "gcs_server" or each.cmdline()[0].startswith("ray::_Keeper"):
            each.kill()
    output, errors = process.communicate(timeout=PATIENCE_SECONDS)
    assert (process.returncode, output) == (1, "")
    assert errors.splitlines()[-1].startswith("Error: cannot reach the Ray cluster at 127.0.0.1:")
    assert len(errors.splitlines()) <= 2
    assert not cycles.get(store, 1).committed
    assert_gone(started)


@pytest.mark.slow
def test_one_program_can_use_a_private_cluster_then_anothers_without_private_names():
    """The second is joined with what a user would set, and its lost worker prints nothing."""
    program = """
import os, signal, time
from fold_assets.cluster import ray_private
from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.private import PrivateCluster
from fold_assets.cluster.work import Cluster

with PrivateCluster(1) as theirs:
    os.environ.update(theirs.environment)
    with Cluster("local", None) as cluster:
        print(cluster.result(cluster.submit(abs, -1)))
    del ray_private.reread_token, ray_private.loopback_only
    with Cluster(theirs.address, None) as cluster:
        try:
            cluster.result(cluster.submit(lambda: os.kill(os.getpid(), signal.SIGKILL)))
        except ClusterError:
            time.sleep(2)
            print(cluster.result(cluster.submit(abs, -2)))
"""
    with python("-c", program) as process:
        assert finish(process) == ("1\n2\n", "")
