"""The pipeline on a head and two worker nodes, which the tests disturb. They share the cluster."""

import ipaddress
import json
import os
import signal
from contextlib import closing

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from clusters import actors, processes
from curated import assert_sound
from released import contents, cut
from sharded import during, held, run
from stores import decisions, register, run_job, write_jsonl

from fold_assets.cluster import reading
from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.private import kill_node
from fold_assets.index import signing
from fold_assets.index.keeper import IndexKeeper
from fold_assets.readers import InputError, ReadOptions, discover, read
from fold_assets.store import cycles, ledger

pytest.importorskip("ray")


def test_a_cluster_reads_signs_and_holds_and_decides_the_same(
    nodes, cli, store, paths, undisturbed, monkeypatch
):
    def refuse(*arguments):
        raise AssertionError("the driver did a worker's job")

    monkeypatch.setattr(reading, "read", refuse)
    monkeypatch.setattr(signing, "sign_tables", refuse)
    monkeypatch.setattr(reading, "TASK_FILES", 2)
    monkeypatch.setattr(signing, "TASK_BYTES", 1)
    result = cli("ingest", *paths, "--ray", nodes.address, "--shards", 4, "--json")
    assert json.loads(result.stdout)["cycles"] == 3
    assert ledger.head_hash(store) == ledger.head_hash(undisturbed)
    assert held(store) == held(undisturbed)
    assert_sound(store)


def test_everything_listens_on_loopback_and_no_dashboard_runs(nodes):
    running = [psutil.Process(), *processes(nodes.keepers)]
    listening = []
    for process in running:
        try:
            assert not any(word.endswith("dashboard.py") for word in process.cmdline())
            listening += [c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"]
        except psutil.NoSuchProcess:
            continue
    assert len(listening) > 6
    assert all(ipaddress.ip_address(ip.removeprefix("::ffff:")).is_loopback for ip in listening)


def test_the_dagster_resource_chooses_the_cluster_and_the_shards(nodes, store, paths, undisturbed):
    (cycle,) = register(store, paths[0])
    config = {"resources": {"ray": {"config": {"address": nodes.address, "shards": 1}}}}
    before = set(actors(nodes.keepers))
    seen = []
    with pytest.MonkeyPatch.context() as patch:
        holds = IndexKeeper.mark_applied
        patch.setattr(
            IndexKeeper,
            "mark_applied",
            lambda *given: (seen.extend(set(actors(nodes.keepers)) - before), holds(*given)),
        )
        run_job(store, "ingest_cycle", partition_key=cycle.key, run_config=config)
    assert len(seen) == len(held(store)) == 1
    assert decisions(store) == decisions(undisturbed)[: cycle.documents]


def test_files_read_by_tasks_are_as_if_read_here(cluster, tmp_path):
    folder = tmp_path / "inputs"
    lines = write_jsonl(folder / "a.jsonl", [f"text {n}" for n in range(50)])
    lines.write_text(lines.read_text() + 'not json\n{"text": "x", "meta": {"a": [1, "b"]}}\n')
    columns = {"text": ["one", None], "tags": [["a"], []], "id": [1, 2]}
    pq.write_table(pa.table(columns), folder / "b.parquet")
    (folder / "c.txt").write_text("a whole file")
    (folder / "d.txt").write_text("passed over")
    (folder / "e.jsonl").write_text('{"no": "field for the text"}\n')
    spool, options = tmp_path / "spool", ReadOptions()
    named = sorted(map(str, folder.iterdir()))
    files, others = (discover(named, spool).inputs for _ in range(2))

    def outcome(source, file):
        chunks = [(chunk.table, chunk.table.schema, chunk.rejected) for chunk in source]
        return chunks, source.format, source.text_field, source.whole_file, file.sha256()

    with closing(reading.ReadAhead(cluster, files, options, spool)) as ahead:
        for file, other in zip(files[:3], others, strict=False):
            sizes = []
            replayed = ahead.read(file, options, sizes.append)
            assert isinstance(replayed, reading._Replay)
            assert outcome(replayed, file) == outcome(read(other, options), other)
            assert sum(sizes) == file.size
        with pytest.raises(InputError, match=r"e\.jsonl: no text field"):
            list(ahead.read(files[4], options, sizes.append))
    assert not list(spool.iterdir())


def test_a_node_that_does_not_see_the_store_says_so(cluster, tmp_path):
    (witness,) = tmp_path.glob("witness-*")
    witness.rename(tmp_path / "aside")
    with pytest.raises(ClusterError, match="every node must have the store at the same path"):
        cluster.result(cluster.submit(abs, -1))
    (tmp_path / "aside").rename(witness)


def test_a_task_whose_worker_is_killed_runs_again(cluster, tmp_path):
    def die_once(mark):
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "done"

    assert cluster.result(cluster.submit(die_once, tmp_path / "mark")) == "done"


def test_a_killed_actor_and_a_killed_node_leave_the_same_release(
    nodes, store, paths, undisturbed, monkeypatch, caplog
):
    def kill_a_node():
        assert len(actors(nodes.keepers[2:])) == 2
        kill_node(nodes.keepers[2])

    def kill_an_actor():
        actors(nodes.keepers)[0].kill()

    holds = IndexKeeper.mark_applied

    def committed_and_not_saved(writer, entry):
        holds(writer, entry)
        steps.pop(entry.cycle, lambda: None)()

    steps = {
        1: kill_an_actor,
        "Cycle 2: admitting": kill_an_actor,
        "Cycle 3: searching": kill_a_node,
    }
    monkeypatch.setattr(IndexKeeper, "mark_applied", committed_and_not_saved)
    run(store, paths, 4, nodes.address, during(steps))
    assert not steps
    assert caplog.text.count("Starting the step again") >= 3
    assert held(store) == held(undisturbed)
    assert contents(cut(store)) == contents(cut(undisturbed)) != {}
    assert_sound(store)


def test_with_no_node_left_the_cycle_fails_uncommitted_and_is_resumed(
    nodes, store, paths, undisturbed, monkeypatch
):
    def kill_all():
        for keeper in nodes.keepers[1:]:
            kill_node(keeper)

    monkeypatch.setenv("FOLD_RAY_TIMEOUT", "5")
    with pytest.raises(ClusterError, match="no node with a CPU for 5 s"):
        run(store, paths, 1, nodes.address, during({"Cycle 2: admitting": kill_all}))
    assert not actors(nodes.keepers[:1])
    assert [cycle.number for cycle in cycles.registered(store) if cycle.committed] == [1]
    run(store, paths)
    assert decisions(store) == decisions(undisturbed)
    assert_sound(store)
