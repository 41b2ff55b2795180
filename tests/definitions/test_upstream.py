"""A user's asset feeds a corpus."""

import dagster as dg
import polars as pl
import pytest
from placed import inputs, worked_out_again
from projects import Project, table, version
from stores import make_texts, write_jsonl

from fold_assets import Corpus, corpus_definitions

A, B, C, D = make_texts(4, twins=0)
DAYS = dg.DailyPartitionsDefinition("2025-01-01")
DAY1, DAY2 = "2025-01-01", "2025-01-02"
NOTHING = "Nothing new from crawl"


@pytest.fixture
def feed(store, instance):
    """Given the upstream's partitions, a project, and a function that materialises a value."""

    def make(partitions=None, **arguments):
        values = []

        @dg.asset(partitions_def=partitions)
        def crawl():
            return values.pop()

        def send(value, partition=None):
            values.append(pl.DataFrame({"text": value}) if isinstance(value, list) else value)
            project.materialise("crawl", partition=partition)

        ours = corpus_definitions("web", store=store.root, upstream=crawl, **arguments)
        project = Project(dg.Definitions.merge(dg.Definitions([crawl]), ours), instance)
        return project, send

    return make


def texts(store):
    return Corpus(store.root).admitted().collect()["text"].to_list()


def test_partitions_become_cycles_and_are_corrected(feed, store):
    project, send = feed(DAYS)
    graph = project.defs.resolve_asset_graph()
    assert graph.get(dg.AssetKey(["web", "documents"])).parent_keys == {dg.AssetKey("crawl")}
    assert project.tick("web_upstream_sensor") == NOTHING
    send([D], DAY1)
    send([A, B], DAY1)
    send([A, B], DAY2)
    assert project.tick("web_upstream_sensor").success
    assert (texts(store), project.cycles("web/eval_metrics")) == ([A, B], [1, 2])
    listed, made = project.events("web/documents", 1)[0], project.events("crawl")[1]
    assert listed.metadata["upstream_partition"].value == DAY1
    assert listed.metadata["upstream_data_version"].value == version(made)

    send([f"{A} corrected"], DAY1)
    send([A, B], DAY2)
    project.tick("web_upstream_sensor")
    assert texts(store) == [B, f"{A} corrected"]
    send([A, B], DAY1)
    project.tick("web_upstream_sensor")
    assert texts(store) == [B, A]
    assert project.tick("web_upstream_sensor") == NOTHING

    project.instance.add_dynamic_partitions("web_release", ["v1"])
    project.run("web_cut_release", "v1")
    (release,) = project.events("web/dataset_release")
    partitions = [row["upstream_partition"] for row in table(release, "cycles")]
    assert partitions == [DAY1, DAY2, DAY1, DAY1]
    assert release.metadata["from upstream crawl"] == dg.MetadataValue.asset(dg.AssetKey("crawl"))


@pytest.mark.parametrize(("replace", "left"), [(False, [A, B]), (True, [B])])
def test_without_partitions_values_add_up_unless_told_to_replace(feed, store, replace, left):
    project, send = feed(replace=replace)
    for value in ([A], [B], [B]):
        send(value)
        project.tick("web_upstream_sensor")
    assert (texts(store), project.cycles("web/documents")) == (left, [1, 2])


def test_with_cron_cycles_wait_and_their_file_may_be_corrected_meanwhile(feed, store, tmp_path):
    keys = {"day": DAYS, "site": dg.StaticPartitionsDefinition(["x"])}
    project, send = feed(dg.MultiPartitionsDefinition(keys), cron="0 2 * * *")
    for text in (f"{A} secret", A):
        send(str(write_jsonl(tmp_path / "day.jsonl", [text])), f"{DAY1}|x")
        project.tick("web_upstream_sensor")
    assert project.tick("web_inbox_sensor") == "No settled file"
    assert texts(store) == []
    for key in project.instance.get_dynamic_partitions("web_cycle"):
        project.run("web_ingest_cycle", key)
    assert texts(store) == [A]


def test_a_bad_partition_holds_up_no_other_and_is_tried_again(feed, store, tmp_path):
    project, send = feed(DAYS)
    send(str(tmp_path / "late.jsonl"), DAY1)
    with pytest.raises(dg.Failure, match=f"crawl {DAY1}: .*late.jsonl"):
        project.tick("web_upstream_sensor")
    assert "trying again" in project.tick("web_upstream_sensor")
    send([B], DAY2)
    assert not project.tick("web_upstream_sensor", raise_on_error=False).success
    write_jsonl(tmp_path / "late.jsonl", [A])
    project.run("web_ingest_upstream")
    assert (texts(store), project.tick("web_upstream_sensor")) == ([B, A], NOTHING)


def test_an_external_asset_is_read_from_its_uri(store, instance, tmp_path):
    project = Project(corpus_definitions("web", store=store.root, upstream="raw/crawl"), instance)
    metadata = {"dagster/uri": str(write_jsonl(tmp_path / "a.jsonl", [C]))}
    instance.report_runless_asset_event(dg.AssetMaterialization(["raw", "crawl"], None, metadata))
    project.tick("web_upstream_sensor")
    assert texts(store) == [C]


def test_a_takedown_goes_by_the_id_in_its_partition_and_by_the_text_too_in_another(feed, store):
    def deliver(day, **rows):
        send(pl.DataFrame({"id": list(rows), "text": list(rows.values())}), day)
        project.tick("web_upstream_sensor")

    project, send = feed(DAYS)
    deliver(DAY1, a=A, b=B, c=C)
    Corpus(store.root).withdraw(["a", "b"])
    deliver(DAY1, b=f"{B} edited", c=C)
    deliver(DAY2, a=D, b=B)
    assert texts(store) == [C, D]


@pytest.mark.parametrize("append", [False, True])
def test_a_value_that_adds_may_look_like_a_correction_only_if_told(feed, store, tmp_path, append):
    project, send = feed(append=append)
    send(str(write_jsonl(tmp_path / "a.jsonl", [f"{A} secret"])))
    project.tick("web_upstream_sensor")
    send(str(write_jsonl(tmp_path / "a.jsonl", [A])))
    if append:
        assert project.tick("web_upstream_sensor").success
    else:
        with pytest.raises(dg.Failure, match="replace=True, or with append=True"):
            project.tick("web_upstream_sensor")


def test_a_partition_is_one_input_or_one_for_each_name(feed, store, tmp_path):
    project, send = feed(DAYS)
    for version_, (one, other) in enumerate([(A, B), (C, D)]):
        send([f"{one} alone"], DAY1)
        write_jsonl(tmp_path / f"v{version_}/a.jsonl", [one])
        send(str(write_jsonl(tmp_path / f"v{version_}/b.jsonl", [other]).parent), DAY2)
        project.tick("web_upstream_sensor")
    assert inputs(store) == worked_out_again(store) == [[1, 4], [2, 5], [3, 6]]
