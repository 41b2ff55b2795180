"""Our definitions beside a user's own."""

import dagster as dg
import pytest
from projects import Project
from stores import write_jsonl

from fold_assets import Corpus, CorpusComponent, FoldError, corpus_definitions
from fold_assets.definitions import build_definitions
from fold_assets.options import Options, declared


@dg.asset
def numbers():
    return [1, 2]


@dg.asset
def total(numbers):
    return sum(numbers)


@dg.asset
def documents():
    return "theirs"


class Refusing(dg.ConfigurableIOManager):
    def handle_output(self, context, obj):
        raise AssertionError(f"was handed the output of {context.step_key}")

    def load_input(self, context):
        raise AssertionError(f"was asked for {context.asset_key}")


@pytest.mark.parametrize("prefixed", [True, False])
def test_a_user_s_assets_keep_their_io_manager_and_executor(tmp_path, instance, prefixed):
    root = tmp_path / "store"
    ours = corpus_definitions("web", store=root) if prefixed else build_definitions(root)
    project = Project(dg.Definitions.merge(dg.Definitions([numbers, total]), ours), instance)
    project.materialise("numbers")
    assert project.materialise("total").output_for_node("total") == 3
    executor = project.defs.resolve_implicit_global_asset_job_def().executor_def
    assert executor is dg.multi_or_in_process_executor
    assert not root.exists()


def test_two_corpora_and_an_asset_called_documents_share_a_location(tmp_path, instance):
    defs = dg.Definitions.merge(
        dg.Definitions(
            [documents],
            resources={"io_manager": Refusing(), "store": 1, "duckdb": 2},
            executor=dg.multiprocess_executor,
            sensors=[dg.AutomationConditionSensorDefinition("all", target="*")],
        ),
        corpus_definitions("web", store=tmp_path / "web", text_field="id", recall_floor=0.5),
        corpus_definitions("code", store=tmp_path / "code", threshold=0.85),
    )
    dg.Definitions.validate_loadable(defs)
    project = Project(defs, instance)
    for name in ("web", "code"):
        assert project.tick(f"{name}_inbox_sensor") == "No settled file"
        (tmp_path / name / "inbox.toml").write_text("settle_seconds = 0\nthreshold = 0.85")
        write_jsonl(tmp_path / name / "inbox/a.jsonl", ["the same", "the same"])
        assert project.tick(f"{name}_inbox_sensor").success
        assert project.cycles(f"{name}/eval_metrics") == [1]
    assert Corpus(tmp_path / "web").admitted().collect()["text"].to_list() == ["a-0", "a-1"]
    assert Corpus(tmp_path / "code").admitted().collect()["text"].to_list() == ["the same"]
    assert project.events("web/eval_metrics")[0].metadata["recall_floor"].value == 0.5

    instance.add_dynamic_partitions("code_release", ["v1"])
    assert project.run("code_cut_release", "v1").success
    assert project.materialise("code/whole_corpus").success


def test_every_name_has_the_prefix(tmp_path):
    defs = corpus_definitions("web", store=tmp_path, upstream="crawl", cron="0 2 * * *")
    named = [*defs.jobs, *defs.sensors, *defs.schedules]
    named += [asset.partitions_def for asset in defs.assets if asset.partitions_def]
    named += [asset.op for asset in [*defs.assets, *defs.asset_checks]]
    assert all(name.startswith("web_") for name in [*defs.resources, *(n.name for n in named)])
    assert {asset.key.path[0] for asset in defs.assets} == {"web"}


def test_the_plain_definitions_keep_their_released_names(tmp_path):
    defs = build_definitions(tmp_path)
    jobs = {"ingest_cycle", "ingest_inbox", "register_inbox", "cut_release", "evaluate"}
    assert jobs | {"register_benchmarks", "withdraw_benchmarks"} == {job.name for job in defs.jobs}
    assert {"store", "ray", "writer", "rows", "index"} <= defs.resources.keys()
    assert {"inbox_sensor", "inbox_schedule"} <= {t.name for t in [*defs.sensors, *defs.schedules]}
    assert all(len(asset.key.path) == 1 for asset in defs.assets)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"name": "my corpus"}, "a letter and then"),
        ({"threshold": 3}, "threshold must be from"),
        ({"treshold": 0.8}, "unknown setting 'treshold'"),
        ({"cron": "nightly"}, "not a cron line"),
        ({"timezone": "Mars"}, "not a time zone"),
        ({"replace": True}, "needs an upstream"),
        ({"upstream": [numbers, total]}, "one asset or its key"),
    ],
)
def test_a_wrong_argument_is_named_when_the_definitions_load(tmp_path, arguments, words):
    with pytest.raises(FoldError, match=words):
        corpus_definitions(**{"name": "web", "store": tmp_path, **arguments})


def test_the_component_takes_the_same_arguments_from_yaml(tmp_path):
    assert declared(Options).keys() < CorpusComponent.model().model_fields.keys()
    component = CorpusComponent.resolve_from_yaml(
        "{name: web, store: stores/web, upstream: raw/crawl, threads: 3, max_rejected: 5%}"
    )
    context = dg.ComponentTree.for_test().load_context
    defs = component.build_defs(context)
    assert defs.resources["web_store"].root == str(context.project_root.resolve() / "stores/web")
    assert defs.resources["web_store"].threads == 3
    parents = defs.resolve_asset_graph().get(dg.AssetKey(["web", "documents"])).parent_keys
    assert parents == {dg.AssetKey(["raw", "crawl"])}
