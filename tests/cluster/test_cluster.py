"""The pipeline on a head and two worker nodes, which the tests disturb. They share the cluster."""

import ipaddress
import json
import os
import signal

import psutil
import pytest
from clusters import actors, processes
from curated import assert_sound, passage
from families import families
from readers.servers import web_server
from released import contents, cut
from sharded import during, held, run
from stores import decisions, register, run_job, write_jsonl

from fold_assets import Corpus
from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.private import kill_node
from fold_assets.cycle.intake import by_tasks
from fold_assets.cycle.intake.spooling import SpooledChunk
from fold_assets.index.keeper import IndexKeeper
from fold_assets.readers import Input, Reading
from fold_assets.store import cycles, ledger, segments
from fold_assets.store.store import Store
from fold_native.index import Index
from fold_native.pieces import SignaturesInPieces
from fold_native.signatures import Signatures
from fold_native.stored_signatures import Part

pytest.importorskip("ray")


def test_a_cluster_decides_the_same_and_its_driver_meets_no_text_or_signature(
    nodes, cli, store, paths, undisturbed, monkeypatch
):
    def refuse(*arguments):
        raise AssertionError("the driver did a worker's job")

    served = {"/last.jsonl": paths[2].read_bytes()}
    with monkeypatch.context() as patch, web_server(served) as server:
        server.chunked, inputs = True, [*paths[:2], f"{server.url}/last.jsonl"]
        for owner, name in [
            (Input, "local"),
            (Reading, "_chunks"),
            (segments.Segment, "read"),
            (segments.Segment, "pick"),
            (Part, "writing"),
            (Signatures, "__init__"),
            (SignaturesInPieces, "_locations"),
            (SignaturesInPieces, "band_entries"),
            (Index, "__init__"),
        ]:
            patch.setattr(owner, name, refuse)
        patch.setattr(SpooledChunk, "table", property(refuse))
        patch.setattr(SignaturesInPieces, "lanes", property(refuse))
        patch.setattr(by_tasks, "TASK_FILES", 2)
        result = cli("ingest", *inputs, "--ray", nodes.address, "--shards", 4, "--json")
        assert cli("ingest", "--ray", nodes.address, "--shards", 1).exit_code == 0
    assert json.loads(result.stdout)["cycles"] == 3
    assert ledger.head_hash(store) == ledger.head_hash(undisturbed)
    assert len(held(store)) == 1
    assert not list(store.scratch_dir.glob("s*"))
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


def chats(path, texts, first_score=0):
    turns = ([{"role": "user", "content": text}] for text in texts)
    rows = (
        {"id": f"{path.stem}-{n}", "messages": messages, "score": (first_score + 7 * n) % 11}
        for n, messages in enumerate(turns)
    )
    path.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    return path


@pytest.mark.parametrize(
    "settings",
    [
        {"shards": 2, "keep": "max:score", "tokenizer": "code"},
        {"shards": 3},
        {"shards": 2, "keep": "longest", "preset": "paper"},
        {"shards": 0, "keep": "newest"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_screening_keeping_correcting_references_and_purging_work_as_without_a_cluster(
    nodes, tmp_path, settings
):
    texts = [text for text in families(5, 300, longest=60) if text.strip()]
    quiz = write_jsonl(tmp_path / "quiz.jsonl", [passage("q")])
    reference = write_jsonl(tmp_path / "reference.jsonl", texts[::10])

    def history(name, ray):
        corpus = Corpus(tmp_path / name, ray=ray, **settings)
        corpus.ingest(quiz, benchmark=True)
        first = chats(tmp_path / "a.jsonl", [*texts[::2], f"It asks: {passage('q')}"])
        reports = [corpus.ingest(first, chats(tmp_path / "b.jsonl", texts[1::2]))]
        reports.append(corpus.ingest(chats(first, texts[:100:2], 3), replace=True))
        reports.append(corpus.ingest(reference, reference=True))
        store = Store.open(tmp_path / name)
        twins = {twin for _, _, twin, _ in decisions(store) if twin and twin[0] == "b"}
        assert corpus.withdraw(sorted(twins)[:5], purge=True).purged
        assert (reports[0].contaminated, bool(reports[2].displaced)) == (1, True)
        assert reports[0].outranked or "keep" not in settings
        assert_sound(store)
        return decisions(store), ledger.head_hash(store), contents(cut(store))

    assert history("there", nodes.address) == history("here", None)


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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.parametrize("shards", [0, 2])
def test_a_cluster_finds_twins_only_among_rows_with_the_same_key(nodes, store, tmp_path, shards):
    for name, groups in (("a", ["en", "de", "en"]), ("b", ["de", "fr"])):
        rows = ({"id": f"{name}{n}", "text": passage(1), "lang": g} for n, g in enumerate(groups))
        (path := tmp_path / f"{name}.jsonl").write_text("\n".join(map(json.dumps, rows)))
        run(store, [path], shards, nodes.address, within="lang")
    assert [twin for _, _, twin, _ in decisions(store)] == [None, None, "a0", "a1", None]
