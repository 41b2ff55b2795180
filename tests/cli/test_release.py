import json

import dagster as dg
from released import ids, manifest
from stores import ingest_texts, make_texts, write_jsonl

from fold_assets.definitions import build_definitions
from fold_assets.runs.instance import open_instance
from fold_assets.runs.jobs import without_dagster_warnings

A, B = make_texts(2, twins=0)


def test_the_command_is_a_dagster_run_that_the_manifest_names(cli, store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("ingest", write_jsonl(tmp_path / "in.jsonl", [A, B, A])).exit_code == 0
    report = json.loads(cli("release", "v1", "--out", "out", "--json").stdout)
    assert (report["documents"], report["duplicates"], report["written"]) == (2, 1, True)
    found = manifest(tmp_path / "out")
    with open_instance(store) as instance:
        run = instance.get_run_by_id(found["dagster_run_id"])
        assert (run.is_success, run.tags["dagster/partition"]) == (True, "v1")
        assert instance.get_run_by_id(found["cycles"][0]["dagster_run_id"]).is_success
        assert instance.get_materialized_partitions(dg.AssetKey("dataset_release")) == {"v1"}
    assert "Already in" in cli("release", "v1", "--out", "out").stdout
    assert cli("verify", "out").exit_code == 0


def test_a_partition_is_materialised_without_any_configuration(store):
    ingest_texts(store, [A, A])
    definitions = build_definitions(store.root)
    key = dg.AssetKey("dataset_release")
    assert definitions.resolve_asset_graph().get(key).parent_keys == {
        dg.AssetKey("admitted_corpus")
    }
    with dg.DagsterInstance.ephemeral() as instance, without_dagster_warnings():
        instance.add_dynamic_partitions("release", ["spring"])
        result = definitions.resolve_implicit_global_asset_job_def().execute_in_process(
            instance=instance, partition_key="spring", asset_selection=[key]
        )
    (made,) = result.asset_materializations_for_node("dataset_release")
    assert made.metadata["dagster/partition_row_count"].value == 1
    assert ids(store.root / "releases/spring") == ["batch1-0"]


def test_mistakes_get_one_line_and_start_no_run(cli, store, tmp_path):
    assert "nothing to release" in cli("release", "v1").stderr
    ingest_texts(store, [A])
    (tmp_path / "file").touch()
    for arguments, words in [
        (["v1", "--through", 2], "cycle 2 is not committed"),
        (["v1", "--since", "v0"], "no release 'v0'"),
        (["v1", "--out", tmp_path / "file"], "is a file"),
        (["v1", "--out", tmp_path], "never overwritten"),
        (["a\x1b[2J"], "cannot be printed"),
        ([""], "is empty"),
    ]:
        result = cli("release", *arguments)
        assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)
        assert words in result.stderr
    with open_instance(store) as instance:
        assert instance.get_run_ids(dg.RunsFilter(job_name="cut_release")) == []
        assert instance.get_dynamic_partitions("release") == []
