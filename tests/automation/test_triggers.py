import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import dagster as dg
import pytest
from dagster._core.launcher import WorkerStatus
from stores import make_texts, register, run_job, write_jsonl

from fold_assets.automation import settings
from fold_assets.automation.triggers import next_run
from fold_assets.definitions import find_job
from fold_assets.errors import SourceChangedError
from fold_assets.runs.instance import open_instance
from fold_assets.store import cycles

Status = dg.DagsterRunStatus


@pytest.fixture
def instance(store):
    settings.path_of(store).write_text("settle_seconds = 0")
    with open_instance(store) as opened:
        yield opened


@pytest.fixture
def asks(store, instance):
    """What the sensor and the schedule say: True for a run, or else their reason."""

    def ask(after=0):
        now = time.time() + after
        answers = (next_run(instance, store, can_wait=wait, now=now) for wait in (True, False))
        return tuple(isinstance(a, dg.RunRequest) or a.skip_message for a in answers)

    return ask


def drop(store, name, seed=0):
    return write_jsonl(store.inbox_dir / name, make_texts(5, seed))


def cycle_runs(instance):
    runs = instance.get_runs(dg.RunsFilter(job_name="ingest_cycle"), ascending=True)
    return [(int(run.tags["dagster/partition"]), run.status) for run in runs]


def test_with_nothing_to_do_the_tick_says_what_is_waiting(store, asks):
    drop(store, "a.jsonl.part")
    drop(store, "set-aside/1/b.jsonl")
    reason = "No settled file; a.jsonl.part has a temporary name; 1 in inbox/set-aside "
    reason += "could not be taken"
    assert asks() == (reason, reason)


def test_a_terabyte_file_is_requested_without_being_read(store, asks):
    with (store.inbox_dir / "huge.jsonl").open("wb") as file:
        file.truncate(1 << 40)
    try:
        assert asks() == (True, True)
    finally:
        (store.inbox_dir / "huge.jsonl").unlink()


def test_nothing_more_is_requested_while_a_request_waits(store, instance, asks):
    drop(store, "a.jsonl")
    instance.create_run_for_job(find_job(store.root, "ingest_inbox"))
    assert all("is about to take" in answer for answer in asks())


def test_behind_another_run_the_sensor_waits_and_the_schedule_queues(store, instance, asks):
    drop(store, "a.jsonl")
    instance.add_run(dg.DagsterRun("ingest_inbox", status=Status.STARTED))
    sensor, schedule = asks()
    assert "has not ended" in sensor
    assert schedule is True


def test_a_tick_does_not_wait_for_a_writer(store, asks):
    with store.lock(), ThreadPoolExecutor(1) as other:
        sensor, schedule = other.submit(asks).result()
    assert "is being written by process" in sensor
    assert schedule is True


def test_two_requests_for_the_same_work_launch_each_cycle_once(store, instance, asks, tmp_path):
    register(store, write_jsonl(tmp_path / "pending.jsonl", make_texts(5, 1)))
    drop(store, "a.jsonl")
    assert asks() == (True, True)
    for _ in range(2):
        run_job(store, "ingest_inbox", instance=instance)
    assert cycle_runs(instance) == [(1, Status.SUCCESS), (2, Status.SUCCESS)]
    assert asks() == ("No settled file", "No settled file")


def test_registering_leaves_partitions_pending_for_a_person_or_a_tick(store, instance, asks):
    drop(store, "a.jsonl", 1)
    drop(store, "b.jsonl", 2)
    run_job(store, "register_inbox", instance=instance)
    keys = [cycle.key for cycle in cycles.pending(store)]
    assert keys == instance.get_dynamic_partitions("cycle") == ["00000001", "00000002"]
    assert asks() == (True, True)


def test_a_failed_cycle_stops_those_behind_it_and_is_tried_again_later(
    store, instance, asks, tmp_path
):
    source = write_jsonl(tmp_path / "pending.jsonl", make_texts(4, 1))
    register(store, source, cycle_size=2)
    source.write_text("edited")
    for pause in (10, 20):
        with pytest.raises(SourceChangedError):
            run_job(store, "ingest_inbox", instance=instance)
        ended = instance.get_run_records(dg.RunsFilter(job_name="ingest_inbox"))[0].end_time
        sensor, schedule = asks(after=ended - time.time() + pause - 1)
        assert "trying again" in sensor
        assert schedule is True
        assert asks(after=pause + 1) == (True, True)
    source.unlink()
    run_job(store, "ingest_inbox", instance=instance)
    assert cycle_runs(instance) == [(1, Status.FAILURE)] * 2 + [(n, Status.SUCCESS) for n in (1, 2)]


KILLED_IN_A_CYCLE = """
import os, sys
from fold_assets.curation.settling import committing
from fold_assets.definitions import find_job
from fold_assets.runs.jobs import running
from fold_assets.store.store import Store

def wait_to_be_killed(*arguments):
    print(flush=True)
    sys.stdin.read()
    os._exit(1)

committing.commit = wait_to_be_killed
store = Store.open(sys.argv[1])
with running(store, find_job(store.root, "ingest_inbox"), {}) as runner:
    runner.run()
"""


def test_a_killed_run_is_found_dead_and_its_work_is_taken_up(store, instance, asks):
    def health():
        runs = instance.get_runs(dg.RunsFilter(statuses=[Status.STARTED]))
        return [instance.run_launcher.check_run_worker_health(run).status for run in runs]

    drop(store, "a.jsonl")
    command = [sys.executable, "-c", KILLED_IN_A_CYCLE, store.root]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        assert health() == [WorkerStatus.RUNNING] * 2
        process.kill()
    assert health() == [WorkerStatus.NOT_FOUND] * 2
    assert asks(after=3600) == (True, True)
    assert health() == []
    run_job(store, "ingest_inbox", instance=instance)
    assert cycle_runs(instance) == [(1, Status.FAILURE), (1, Status.SUCCESS)]
    assert not cycles.unfinished(store)
