"""Workers that hang, and workers that only seem to."""

import ctypes
import os
import signal
import threading
import time
from contextlib import suppress

import psutil
import pytest
from clusters import actors, processes

from fold_assets.cluster import watch
from fold_assets.cluster.errors import ClusterError, ShardLostError
from fold_assets.cluster.work import Cluster

ray = pytest.importorskip("ray")
slow = pytest.mark.slow


@pytest.fixture
def cluster(nodes, tmp_path, monkeypatch):
    """A stopped worker is given 1 s, and a blocked one 3 s."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FOLD_RAY_TIMEOUT", "1")
        impatient = Cluster(nodes.address, tmp_path)
    monkeypatch.setattr(watch, "STANDSTILL", 3)
    # On a busy machine the head itself may be silent for a second.
    monkeypatch.setattr(Cluster, "_require_head", lambda self: None)
    with impatient:
        yield impatient


def hire(cluster, kept):
    cluster.hire("actor", kept, cluster.nodes())


def task_that_waits_for_the_actor(cluster):
    return cluster.submit(lambda calls: ray.get(calls[0]), [cluster.call("actor")])


def once(mark, fault):
    def task():
        if not mark.exists():
            mark.write_text(str(os.getpid()))
            fault()
        return "done"

    return task


def assert_killed(pid):
    assert not psutil.pid_exists(pid) or not psutil.wait_procs([psutil.Process(pid)], 30)[1]


def test_a_stopped_task_runs_again_and_an_actor_that_one_waits_for_is_lost(
    cluster, tmp_path, caplog
):
    hire(cluster, os.getpid)
    pid = cluster.result(cluster.call("actor"))
    os.kill(pid, signal.SIGSTOP)
    stopping = once(tmp_path / "mark", lambda: os.kill(os.getpid(), signal.SIGSTOP))
    stopped, waiting = cluster.submit(stopping), task_that_waits_for_the_actor(cluster)
    assert cluster.result(stopped) == "done"
    with pytest.raises(ShardLostError):
        cluster.result(waiting)
    assert_killed(pid)
    assert_killed(int((tmp_path / "mark").read_text()))
    assert "was stopped for" in caplog.text


@slow
def test_a_blocked_task_runs_again(cluster, tmp_path, caplog):
    blocking = once(tmp_path / "mark", lambda: threading.Event().wait())
    assert cluster.result(cluster.submit(blocking)) == "done"
    assert "did nothing for" in caplog.text


@slow
def test_a_blocked_actor_is_lost(cluster):
    hire(cluster, lambda: threading.Event().wait())
    with pytest.raises(ShardLostError):
        cluster.result(task_that_waits_for_the_actor(cluster))


@slow
def test_a_task_that_always_hangs_is_given_up(cluster, monkeypatch):
    monkeypatch.setattr(watch, "MOST_STANDSTILLS", 2)
    with pytest.raises(ClusterError, match="a Ray task failed"):
        cluster.result(cluster.submit(lambda: os.kill(os.getpid(), signal.SIGSTOP)))
    blocked = cluster.submit(lambda: threading.Event().wait())
    with pytest.raises(ClusterError, match="hung 2 times"):
        cluster.result(blocked)
    ray.cancel(blocked, force=True)


@slow
def test_stopped_idle_workers_and_sentries_are_replaced(cluster, nodes, caplog):
    earlier = set(processes(nodes.keepers, "ray::Sentry"))
    while len(sentries := set(processes(nodes.keepers, "ray::Sentry")) - earlier) < 2:
        list(cluster.map(time.sleep, [1, 1]))
    list(cluster.map(time.sleep, [1, 1]))
    for process in [*sentries, *processes(nodes.keepers, "ray::IDLE")]:
        with suppress(psutil.NoSuchProcess):
            process.suspend()
    assert list(cluster.map(abs, [-1, -2, -3])) == [1, 2, 3]
    assert "was stopped for" in caplog.text


@slow
@pytest.mark.parametrize("kind", ["on a thread", "holding the lock", "seldom"])
def test_long_work_is_left_alone_and_so_is_the_task_that_waits_for_it(cluster, kind, caplog):
    def spin(seconds):
        stop = time.monotonic() + seconds
        while time.monotonic() < stop:
            pass

    def work():
        if kind == "on a thread":
            (thread := threading.Thread(target=spin, args=[6])).start()
            thread.join()
        elif kind == "seldom":
            for _ in range(10):
                spin(0.2)
                time.sleep(1)
        else:
            # No other thread of Python runs during these calls.
            ctypes.PyDLL(None).sleep(2)
            sum(range(4 * 10**8))
        return "done"

    hire(cluster, work)
    assert cluster.result(task_that_waits_for_the_actor(cluster)) == "done"
    assert "hangs" not in caplog.text


def test_actors_keep_off_a_head_without_cpus(cluster, nodes):
    for name in range(2):
        cluster.hire(name, os.getpid, cluster.nodes())
    pids = {cluster.result(cluster.call(name)) for name in range(2)}
    places = [pids & {actor.pid for actor in actors([keeper])} for keeper in nodes.keepers]
    assert list(map(len, places)) == [0, 1, 1]
