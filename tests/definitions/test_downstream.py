"""A user's assets that read the corpus."""

import subprocess
import sys

import dagster as dg
import polars as pl
import pytest
from projects import Project
from stores import make_texts, register, write_jsonl

from fold_assets import Corpus, corpus_definitions

A, B, C, D = make_texts(4, twins=0)
ADMITTED = {"docs": dg.AssetIn(["web", "admitted_corpus"])}


@dg.asset(ins=ADMITTED, partitions_def=dg.DynamicPartitionsDefinition(name="web_cycle"))
def one_cycle(docs: pl.LazyFrame):
    return docs.collect()["text"].to_list()


@dg.asset(ins=ADMITTED)
def all_cycles(docs: pl.LazyFrame):
    return docs.collect()["text"].to_list()


@dg.asset(
    ins={
        "docs": dg.AssetIn(["web", "admitted_corpus"], partition_mapping=dg.AllPartitionMapping())
    },
    partitions_def=dg.StaticPartitionsDefinition(["x"]),
)
def other_partitions(docs: pl.LazyFrame):
    return docs.collect()["text"].to_list()


@dg.asset(ins={"docs": dg.AssetIn(["web", "whole_corpus"])})
def whole(docs: pl.LazyFrame):
    return docs.collect()["text"].to_list()


@dg.asset(required_resource_keys={"web_sql"})
def by_sql(context):
    with context.resources.web_sql.get_connection() as connection:
        return [
            text for (text,) in connection.sql("SELECT text FROM corpus ORDER BY doc").fetchall()
        ]


@pytest.fixture
def project(store, instance, tmp_path):
    """Two cycles are committed, and a third is pending."""
    paths = [write_jsonl(tmp_path / f"{n}.jsonl", t) for n, t in enumerate([[A, B], [A, C], [D]])]
    Corpus(store.root).ingest(paths[:2])
    register(store, paths[2])
    instance.add_dynamic_partitions("web_cycle", [f"{n:08d}" for n in (1, 2, 3)])
    theirs = dg.Definitions([one_cycle, all_cycles, other_partitions, whole, by_sql])
    ours = corpus_definitions("web", store=store.root)
    return Project(dg.Definitions.merge(theirs, ours), instance)


WRITER = """
import sys
from fold_assets.cycle.writer import writing
from fold_assets.store.store import Store
with writing(Store(sys.argv[1])) as writer:
    print(flush=True)
    while True:
        with writer.store.transaction():
            writer.store.set_meta("busy", 1)
"""


def test_they_get_their_cycle_or_all_while_another_process_writes(project, store):
    def read(asset, partition=None):
        return project.materialise(asset, partition=partition).output_for_node(asset)

    command = [sys.executable, "-c", WRITER, store.root]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
        try:
            assert writer.stdout.readline()
            assert read("one_cycle", "00000002") == [C]
            assert read("all_cycles") == read("other_partitions", "x") == [A, B, C]
            assert read("whole") == [A, B, C]
            assert [read("by_sql") for _ in range(5)] == [[A, B, C]] * 5
            assert writer.poll() is None
        finally:
            writer.kill()


def test_a_reader_may_share_the_run_that_commits_its_cycle(project):
    result = project.materialise("web/admitted_corpus", "one_cycle", partition="00000003")
    assert result.output_for_node("one_cycle") == [D]


def test_sql_cannot_write(project, store):
    sql = project.defs.resources["web_sql"]
    with sql.get_connection() as connection, pytest.raises(Exception, match="read-only"):
        connection.execute("DELETE FROM ledger")
    assert Corpus(store.root).verify().ok
