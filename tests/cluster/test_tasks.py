"""Releases, `verify` and a late benchmark on a cluster: the same results, and no text here."""

import json
import shutil
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from unittest import mock

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from released import contents, cut
from sharded import shard_folders
from stores import decisions, run_job

from fold_assets import Corpus
from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.work import Cluster
from fold_assets.common import hashing
from fold_assets.releases import shards
from fold_assets.releases.cut import SOFTWARE
from fold_assets.store import ledger
from fold_assets.store.store import Store
from fold_native.index import Index

slow = pytest.mark.slow


@contextmanager
def nothing_read_here():
    refuse = mock.Mock(side_effect=AssertionError("the driver did a worker's job"))
    with (
        mock.patch.object(pq.ParquetFile, "read_row_group", refuse),
        mock.patch.object(pq.ParquetFile, "read_row_groups", refuse),
        mock.patch.object(Index, "verify", refuse),
        mock.patch.object(hashing, "sha256", refuse),
    ):
        yield


def copied(store, folder):
    return Store.open(shutil.copytree(store.root, folder))


@pytest.fixture
def store(undisturbed, tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "FIRST_SHARD_BYTES", 100_000)
    return copied(undisturbed, tmp_path / "store")


def damage(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def test_tasks_write_the_same_release_and_find_the_same_damage(nodes, cli, store, tmp_path):
    def report(*words):
        with nothing_read_here():
            return json.loads(cli(*words, "--ray", nodes.address, "--json").stdout)

    expected, out = contents(cut(copied(store, tmp_path / "alone"))), tmp_path / "v1"
    report("release", "v1", "--out", out)
    assert contents(out) == expected
    assert len(expected) > 4

    damage(out / "data/part-000002.parquet")
    damage(min(store.segments_dir.iterdir()))
    shutil.rmtree(shard_folders(store)[2])
    shutil.copytree(shard_folders(store)[1], shard_folders(store)[2])
    assert report("verify", out)["problems"] == ["data/part-000002.parquet has changed"]
    text, index = report("verify")["problems"]
    assert text.endswith("has changed")
    assert index.startswith("shard-0003-of-0004: the index does not hold the documents")
    assert Corpus(store.root).verify().problems == [text, index]


@slow
@pytest.mark.parametrize("format", ["parquet", "jsonl"])
def test_every_form_and_type_of_column_has_the_same_bytes(nodes, tmp_path, format):
    columns = {
        "key": [7, 8, 9],
        "body": ["one text", "one text", "another"],
        "map": pa.array([[("k", [1])], None, []], pa.map_("string", pa.list_(pa.int8()))),
        "nested": pa.array([{"m": [("k", 1)]}] * 3, pa.struct({"m": pa.map_("string", "int8")})),
        "label": pa.array(["a", "b", "c"]).dictionary_encode(),
        "pair": pa.array([[1, 2]] * 3, pa.list_(pa.float32(), 2)),
        "strict": pa.array([[1]] * 3, pa.list_(pa.field("x", pa.int8(), nullable=False), 1)),
        "when": pa.array([datetime(2020, 1, 1)] * 3, pa.timestamp("ms", "UTC")),
        "price": [Decimal("1.50")] * 3,
        "json": pa.array(['{"a": 1}'] * 3, pa.json_()),
        "uuid": pa.array([bytes(16)] * 3, pa.uuid()),
    }
    pq.write_table(pa.table(columns), tmp_path / "in.parquet")
    here = Store.open(tmp_path / "here", create=True)
    Corpus(here.root).ingest(tmp_path / "in.parquet", text_field="body", id_field="key")
    there = copied(here, tmp_path / "there")

    def assert_same(name, **form):
        out = tmp_path / name
        with nothing_read_here():
            Corpus(there.root, ray=nodes.address).release(name, out=out, format=format, **form)
        assert contents(out) == contents(cut(here, name, format=format, **form)) != {}

    assert_same("plain")
    assert_same("annotated", annotate=True)
    assert_same("as-input", as_input=True, cluster_size=True)
    for each in (here, there):
        Corpus(each.root).withdraw(7)
    assert_same("later", since="plain")


@slow
def test_the_release_job_uses_the_cluster_of_its_resource(nodes, store, tmp_path):
    expected, out = contents(cut(copied(store, tmp_path / "alone"))), tmp_path / "v1"
    config = {
        "resources": {"ray": {"config": {"address": nodes.address}}},
        "ops": {"dataset_release": {"config": {"out": str(out)}}},
    }
    with nothing_read_here():
        run_job(store, "cut_release", partition_key="v1", run_config=config)
    assert contents(out) == expected


@slow
def test_a_place_that_the_nodes_cannot_reach_is_left_to_the_driver(
    nodes, store, tmp_path, caplog, monkeypatch
):
    corpus, out = Corpus(store.root, ray=nodes.address), f"memory://{tmp_path.name}"
    corpus.release("v1", out=f"{out}/first")
    assert corpus.verify(f"{out}/first").ok
    assert caplog.text.count("so this machine does the work") == 2
    # As when a node joins after the others were asked.
    monkeypatch.setattr(Cluster, "holds_everywhere", lambda *_: True)
    with pytest.raises(ClusterError, match="cannot reach memory://"):
        corpus.release("v1", out=f"{out}/second")


@slow
def test_a_node_with_another_pyarrow_writes_no_shard(nodes, store, tmp_path, monkeypatch):
    monkeypatch.setitem(SOFTWARE, "pyarrow", "1.0")
    with pytest.raises(ClusterError, match=r"has pyarrow .*, not 1\.0"):
        Corpus(store.root, ray=nodes.address).release("v1", out=tmp_path / "v1")
    assert not list(tmp_path.glob("v1/**/part-*"))


@slow
def test_tasks_search_for_a_late_benchmark(nodes, tmp_path):
    question = " ".join(f"word{n}" for n in range(20))
    pages = pa.table({"text": [f"page {n} {question if n % 3 else ''}" for n in range(9)]})
    here = Store.open(tmp_path / "here", create=True)
    Corpus(here.root, threshold=1.0).ingest(pages)
    there, quiz = copied(here, tmp_path / "there"), tmp_path / "quiz.jsonl"
    quiz.write_text(json.dumps({"question": question}) + "\n")
    Corpus(here.root).ingest(quiz, benchmark=True)
    with mock.patch("fold_native.passages.Passages.find", side_effect=AssertionError):
        Corpus(there.root, ray=nodes.address).ingest(quiz, benchmark=True)
    assert str(decisions(there)).count("contaminated") == 6
    assert ledger.head_hash(there) == ledger.head_hash(here)


def test_a_closed_connection_calls_ray_no_more(nodes, tmp_path, monkeypatch):
    with Cluster(nodes.address, tmp_path) as cluster:
        unfinished = cluster.map(abs, range(-9, 0))
        assert next(unfinished) == 9
    monkeypatch.setattr("ray.get", mock.Mock(side_effect=AssertionError))
    unfinished.close()
    with pytest.raises(ClusterError, match="is closed"):
        cluster.submit(abs, -1)
