"""Runs of cycles that start in any order, on an instance that sets no limit."""

import threading
import time

import dagster as dg
import pytest
from projects import Project
from stores import make_texts, register, write_jsonl

from fold_assets import corpus_definitions
from fold_assets.errors import OrderError
from fold_assets.runs import turns
from fold_assets.runs.liveness import alive
from fold_assets.runs.names import Names
from fold_assets.store import cycles, ledger
from fold_assets.store.store import Store

Status = dg.DagsterRunStatus
WEB = Names("web")


@pytest.fixture
def project(store, instance, tmp_path, monkeypatch):
    """Three cycles are pending."""
    monkeypatch.setattr(turns, "POLL_SECONDS", 0.01)
    pending = register(store, write_jsonl(tmp_path / "a.jsonl", make_texts(6)), cycle_size=2)
    instance.add_dynamic_partitions("web_cycle", [cycle.key for cycle in pending])
    return Project(corpus_definitions("web", store=store.root), instance)


def ask_for(project, number, status, asset="web/admitted_corpus"):
    run = dg.DagsterRun(
        "__ASSET_JOB",
        status=status,
        tags={"dagster/partition": cycles.partition_key(number)},
        asset_selection={dg.AssetKey.from_user_string(asset)},
    )
    return project.instance.add_run(run)


def test_a_run_commits_the_queued_cycles_before_its_own(project, store):
    for number in (1, 2):
        ask_for(project, number, Status.NOT_STARTED)
    run_id = project.run("web_ingest_cycle", "00000003").run_id
    assert [(e.cycle, e.run_id) for e in ledger.entries(store)] == [(n, run_id) for n in (1, 2, 3)]
    assert project.run("web_ingest_cycle", "00000001").success


def test_it_fails_if_nobody_asked_this_corpus_to_commit_the_cycle_before(project):
    ask_for(project, 1, Status.STARTED, "code/admitted_corpus")
    ask_for(project, 1, Status.STARTED, "web/signatures")
    ask_for(project, 1, Status.FAILURE)
    with pytest.raises(OrderError, match="cycle 2 must wait for cycle 1"):
        project.run("web_ingest_cycle", "00000002")


def test_it_waits_for_a_run_that_has_started_and_leaves_it_the_lock(project, store, monkeypatch):
    monkeypatch.setattr(turns, "PATIENCE", 10**6)
    ask_for(project, 1, Status.STARTED)
    second, committed = ask_for(project, 2, Status.STARTED), []
    arguments = (project.instance, Store(store.root), WEB, second, committed.append)
    (waiter := threading.Thread(target=turns.wait_for_turn, args=arguments, daemon=True)).start()
    time.sleep(0.3)
    assert waiter.is_alive()
    project.run("web_ingest_cycle", "00000001")
    waiter.join(60)
    assert (waiter.is_alive(), committed) == (False, [])


def test_it_does_not_wait_for_ever_for_a_run_that_is_stuck(project, store, monkeypatch):
    monkeypatch.setattr(turns, "PATIENCE", 2)
    ask_for(project, 1, Status.STARTED)
    project.materialise("web/admitted_corpus", partition="00000002")
    assert [entry.cycle for entry in ledger.entries(store)] == [1, 2]


def test_the_sensor_waits_only_for_live_runs_of_its_own_corpus(project, store):
    project.instance.add_run(dg.DagsterRun("theirs", status=Status.STARTED))
    ask_for(project, 1, Status.STARTED, "code/admitted_corpus")
    assert project.ask("web_inbox_sensor").run_requests
    run = ask_for(project, 1, Status.STARTED)
    with pytest.raises(ZeroDivisionError), alive(store, run.run_id, WEB):  # noqa: PT012
        assert "cycle 1 has not ended" in project.ask("web_inbox_sensor").skip_message
        raise ZeroDivisionError("the run's process ends")
    assert project.ask("web_inbox_sensor").run_requests
