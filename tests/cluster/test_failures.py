"""A node dies, or an actor stops, in the middle of each step of a cycle."""

import os
import signal
import threading
import time
from functools import partial

import pytest
from clusters import actors, processes
from curated import assert_sound
from released import contents, cut
from sharded import held, run

from fold_assets.cluster.private import kill_node
from fold_assets.cluster.work import Cluster
from fold_assets.store import ledger

pytestmark = pytest.mark.slow

TASKS = ["begin_all", "_store_as_task", "_bundles", "_provisional", "Judging"]
MESSAGES = ["route", "search", "insert", "apply", "save"]


@pytest.fixture(scope="module")
def release(undisturbed):
    return contents(cut(undisturbed))


@pytest.fixture
def assert_unharmed(store, undisturbed, release):
    def check():
        assert ledger.head_hash(store) == ledger.head_hash(undisturbed)
        assert held(store) == held(undisturbed)
        assert contents(cut(store)) == release != {}
        assert_sound(store)

    return check


def name_of(work):
    work = work.func if isinstance(work, partial) else work
    return getattr(work, "__name__", type(work).__name__)


def kill_the_node_of_a_task(name, keepers, mark, monkeypatch):
    """The first such task does all its work, and dies before it can say so."""
    submit = Cluster.submit

    def stall_once(work, *arguments):
        result = work(*arguments)
        if not mark.exists():
            mark.symlink_to(str(os.getpid()))
            time.sleep(600)
        return result

    def submit_and_kill(cluster, work, *arguments):
        if name not in map(name_of, (work, *arguments)) or not chosen.acquire(blocking=False):
            return submit(cluster, work, *arguments)
        promise = submit(cluster, stall_once, work, *arguments)
        while not mark.is_symlink():
            time.sleep(0.05)
        pid = int(mark.readlink().name)
        mark.unlink()
        mark.touch()
        kill_node(next(one for one in keepers if pid in [p.pid for p in processes([one])]))
        return promise

    chosen = threading.Lock()
    monkeypatch.setattr(Cluster, "submit", submit_and_kill)


def strike_at_a_message(name, strike, monkeypatch):
    """In the second cycle, when the last shard is sent it. The others are then at work."""
    call, struck, inserts = Cluster.call, [], []

    def call_and_strike(cluster, shard, *message):
        if shard.name.startswith("shard-0004"):
            inserts.extend([1] * (message[0] == "insert"))
            due = len(inserts) == (1 if name in ("route", "search") else 2)
            if message[0] == name and due and not struck:
                struck.append(strike())
        return call(cluster, shard, *message)

    monkeypatch.setattr(Cluster, "call", call_and_strike)
    return struck


@pytest.mark.parametrize("step", TASKS)
def test_a_node_killed_during_a_task_changes_nothing(
    step, nodes, store, paths, assert_unharmed, tmp_path, monkeypatch
):
    kill_the_node_of_a_task(step, nodes.keepers, tmp_path / "mark", monkeypatch)
    run(store, paths, 4, nodes.address)
    assert sum(keeper.returncode is not None for keeper in nodes.keepers) == 1
    assert_unharmed()


def test_a_node_killed_during_a_move_to_more_shards_changes_no_shard(
    nodes, store, paths, undisturbed, tmp_path, monkeypatch
):
    run(store, paths, 2)
    kill_the_node_of_a_task("_sign", nodes.keepers, tmp_path / "mark", monkeypatch)
    run(store, shards=4, ray=nodes.address)
    assert sum(keeper.returncode is not None for keeper in nodes.keepers) == 1
    assert [shard[1:] for shard in held(store)] == [shard[1:] for shard in held(undisturbed)]
    assert_sound(store)


@pytest.mark.parametrize("step", MESSAGES)
def test_a_node_killed_while_the_shards_work_changes_nothing(
    step, nodes, store, paths, assert_unharmed, monkeypatch, caplog
):
    struck = strike_at_a_message(step, partial(kill_node, nodes.keepers[2]), monkeypatch)
    run(store, paths, 4, nodes.address)
    assert struck
    assert "Starting the step again" in caplog.text
    assert_unharmed()


@pytest.mark.parametrize("step", ["search", "insert", "save"])
def test_an_actor_that_is_stopped_is_replaced_and_changes_nothing(
    step, nodes, store, paths, assert_unharmed, monkeypatch, caplog
):
    def stop():
        actors(nodes.keepers)[0].send_signal(signal.SIGSTOP)

    monkeypatch.setenv("FOLD_RAY_TIMEOUT", "5")
    struck = strike_at_a_message(step, stop, monkeypatch)
    run(store, paths, 4, nodes.address)
    assert struck
    assert "Replacing a Ray worker that hangs" in caplog.text
    assert_unharmed()
