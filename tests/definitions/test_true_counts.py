"""Every count that a page, card or report shows, against the rows of a release."""

import json
import re
from collections import Counter
from pathlib import Path

import dagster as dg
import pyarrow.parquet as pq
import pytest
from curated import add, passage
from projects import Project, table
from stores import make_texts, run_job, unpacked, write_jsonl

from fold_assets import Corpus, corpus_definitions
from fold_assets.assets.checks import DECISION_CHECKS
from fold_assets.automation import settings
from fold_assets.definitions import build_definitions
from fold_assets.runs.instance import open_instance
from fold_assets.store import ledger, releases

NAMES = ("admitted", "duplicates", "blank", "reference", "withdrawn", "contaminated")


def catch_up(project, sensor="ledger_sensor"):
    assert project.tick(sensor) == "This instance shows what the store holds"


def values(event):
    return {name: value.value for name, value in event.metadata.items()}


def rows_by_file(folder, name="data"):
    """Each id begins with the name of its file's version."""
    ids = pq.read_table(Path(folder) / name)["id"].to_pylist()
    return Counter(id_.partition("-")[0] for id_ in ids)


def lineage_rows(folder):
    lines = (Path(folder) / "README.md").read_text().partition("## Lineage")[2].splitlines()
    return [line.strip("| ").split(" | ")[1:5] for line in lines if re.match(r"\| \d", line)]


def passed_checks(instance, asset, names):
    """The partitions that the UI shows as passed, for each check."""
    keys = [dg.AssetCheckKey(dg.AssetKey.from_user_string(asset), name) for name in names]
    return Counter(
        int(info.partition_key)
        for info in instance.event_log_storage.get_asset_check_partition_info(keys)
        if info.is_current and info.latest_execution_status.name == "SUCCEEDED"
    )


def live_through_the_history(store, project):
    """Three files in the inbox; the first is withdrawn, and the second replaced."""
    texts = make_texts(6000, twins=0.02)
    for number, name in enumerate("abc"):
        write_jsonl(store.inbox_dir / f"{name}.jsonl", texts[2000 * number :][:2000])
    settings.path_of(store).write_text("settle_seconds = 0")
    run_job(store, "ingest_inbox", instance=project.instance)
    catch_up(project)
    corpus = Corpus(store.root)
    with store.connect() as connection:
        first, second, _ = connection.sql("SELECT location FROM sources ORDER BY source").fetchall()
    corpus.withdraw(source=first[0])
    catch_up(project)
    ids = [f"new-{row}" for row in range(1500)]
    corpus.ingest(write_jsonl(Path(second[0]), texts[2000:3500], ids), replace=True)
    Path(second[0]).unlink()
    release = corpus.release("v1")
    catch_up(project)
    return release


def test_every_count_agrees_with_the_rows_of_the_release(store, cli, tmp_path):
    with open_instance(store) as instance:
        project = Project(build_definitions(store.root), instance)
        release = live_through_the_history(store, project)
        decided = [project.events("admitted_corpus", cycle)[-1] for cycle in (1, 2, 3, 4)]
        metrics = values(project.events("eval_metrics", 1)[-1])
        whole = list(map(values, project.events("whole_corpus")))
        page = project.events("dataset_release")[-1]
        checked = passed_checks(instance, "admitted_corpus", DECISION_CHECKS)

    data, dropped = rows_by_file(release.location), rows_by_file(release.location, "duplicates")
    kept, twins = ([rows[name] for name in ("a", "b", "c", "new")] for rows in (data, dropped))
    gone = [2000, 2000, 0, 0]
    assert kept[:2] == [0, 0] < twins[2:]
    assert [sum(part) for part in zip(kept, twins, gone, strict=True)] == [2000, 2000, 2000, 1500]
    by_cycle = [
        dict.fromkeys(NAMES, 0) | {"admitted": a, "duplicates": d, "withdrawn": w}
        for a, d, w in zip(kept, twins, gone, strict=True)
    ]
    totals = {name: sum(cycle[name] for cycle in by_cycle) for name in NAMES}

    def counts(shown):
        return {name: shown[name] for name in NAMES}

    assert [counts(values(event)) for event in decided] == by_cycle
    assert {row["decision"] for row in table(decided[0], "preview")} == {"withdrawn"}
    first_judged = values(decided[0])["as_first_judged"]["admitted"]
    assert first_judged == metrics["admitted_as_first_judged"] > 1900
    assert "admitted" not in metrics
    assert checked == dict.fromkeys((1, 2, 3, 4), len(DECISION_CHECKS))

    assert [event["withdrawn"] for event in whole] == [0, 2000, 4000]
    assert counts(whole[-1]) == totals
    assert whole[-1]["event"].startswith("The correction in cycle 4 is done: 2,000 replaced")

    shown, removed = values(page), ["withdrawn", "replaced", None, None]
    assert shown["documents"] == shown["dagster/partition_row_count"] == data.total()
    assert (shown["duplicates"], shown["withdrawn"]) == (dropped.total(), 4000)
    assert (shown["input_count"], shown["removed_inputs"]) == (2, 2)
    assert [row["released"] for row in table(page, "cycles")] == kept
    assert [row["released"] for row in table(page, "inputs")] == kept
    assert [row["removed"] or None for row in table(page, "inputs")] == removed

    manifest = json.loads((Path(release.location) / "manifest.json").read_text())
    inputs = [each for cycle in manifest["cycles"] for each in cycle["inputs"]]
    for listed in (manifest["cycles"], inputs):
        assert [each["released"] for each in listed] == kept
        assert [each["standing"] for each in listed] == by_cycle
    assert [each["removed"] for each in inputs] == removed
    assert manifest["cycles"][0]["admitted"] == first_judged
    assert "as first judged" in manifest["cycle_counts"]

    card = lineage_rows(release.location)
    assert card[0] == ["`a.jsonl` (**withdrawn**)", "2,000", "0", "2,000 withdrawn"]
    assert card[1] == ["`b.jsonl` (**replaced**)", "2,000", "0", "2,000 withdrawn"]
    assert [row[2:] for row in card[2:]] == [
        [f"{kept[n]:,}", f"{twins[n]:,} duplicates"] for n in (2, 3)
    ]

    status = Corpus(store.root).status()
    assert counts(status) == totals
    assert [cycle["standing"] for cycle in status["by_cycle"]] == by_cycle
    label, heads, *lines = cli("status").stdout.splitlines()
    assert "as first judged" in label
    assert heads.endswith("admitted now  input")
    assert [line.split()[6] for line in lines[:4]] == [f"{count:,}" for count in kept]

    report = Corpus(store.root).report(tmp_path / "report.html")
    assert counts(report["totals"]) == totals
    assert sum(row["duplicates"] for row in report["similarities"]) == dropped.total()
    assert sum(row["duplicates"] for row in report["between_sources"]["pairs"]) == dropped.total()
    assert report["releases"][0]["documents"] == release.documents == data.total()
    html = (tmp_path / "report.html").read_text()
    assert all(f'"total-{n}">{totals[n]:,}<' in html for n in ("admitted", "withdrawn"))


@pytest.fixture
def project(store, instance):
    return Project(corpus_definitions("web", store=store.root), instance)


def test_counts_follow_a_keep_rule_a_reference_and_a_benchmark(store, project, tmp_path):
    corpus = Corpus(store.root)

    def shown():
        catch_up(project, "web_ledger_sensor")
        checked = passed_checks(project.instance, "web/admitted_corpus", DECISION_CHECKS)
        assert checked[1] == len(DECISION_CHECKS)
        whole, status = values(project.events("web/whole_corpus")[-1]), corpus.status()
        assert all(whole[name] == status[name] for name in NAMES)
        first = values(project.events("web/admitted_corpus", 1)[-1])
        return {name: first[name] for name in NAMES if first[name]}

    add(store, "a0", "b0", "c0", "d0", keep="newest")
    assert shown() == {"admitted": 4}
    assert passed_checks(project.instance, "web/eval_metrics", ["recall_holds"]) == {1: 1}
    add(store, "a1")
    assert shown() == {"admitted": 3, "duplicates": 1}
    add(store, "b1", reference=True)
    assert shown() == {"admitted": 2, "duplicates": 2}
    corpus.ingest(write_jsonl(tmp_path / "quiz.jsonl", [passage("c")]), benchmark=True)
    assert shown() == {"admitted": 1, "duplicates": 2, "contaminated": 1}


def test_an_annotated_or_partial_release_says_what_it_leaves_out(store, cli):
    add(store, "a0", "a1", "b0")
    cli("release", "v1")
    add(store, "b1", reference=True)
    add(store, "c0")
    said = cli("release", "all", "--annotate").stdout
    assert "3 documents, 1 duplicate among them and 1 left out" in said
    cli("release", "more", "--since", "v1")
    cli("release", "early", "--through", 1)
    reasons = {
        name: [row[2:] for row in lineage_rows(store.root / "releases" / name)]
        for name in ("all", "more", "early")
    }
    assert reasons["all"][0] == ["2", "1 dropped for a reference or withdrawn document"]
    assert reasons["more"][0] == ["0", "2 duplicates, 1 released earlier"]
    assert reasons["early"] == [["1", "2 duplicates"], ["0", "1 after cycle 1"]]


def test_a_release_shows_its_options_and_survives_a_refused_second_cut(store, project):
    add(store, "a0")
    corpus = Corpus(store.root)
    corpus.release("v1")
    add(store, "b0")
    corpus.release("v2", since="v1", cluster_size=True)
    catch_up(project, "web_ledger_sensor")
    config = {"ops": {"web__dataset_release": {"config": {"format": "jsonl"}}}}
    key = dg.AssetKey(["web", "dataset_release"])
    run = project.materialise(
        "web/dataset_release", partition="v2", run_config=config, raise_on_error=False
    )
    assert not run.success
    shown = values(project.events("web/dataset_release")[-1])
    assert (shown["since"], shown["options"], shown["format"]) == ("v1", "cluster_size", "parquet")
    assert "a name never changes its content" in shown["refused"]
    partitions = project.defs.resolve_assets_def(key).partitions_def
    statuses = project.instance.get_status_by_partition(key, ["v2"], partitions)
    assert statuses["v2"].name == "MATERIALIZED"


def test_a_release_of_an_older_version_shows_its_inputs_too(tmp_path, instance):
    store = unpacked("store-format-2", tmp_path)
    project = Project(corpus_definitions("web", store=store.root), instance)
    catch_up(project, "web_ledger_sensor")
    page = project.events("web/dataset_release")[0]
    manifest = releases.manifest_of(store, page.partition)
    assert "released" not in manifest
    assert sum(row["released"] for row in table(page, "inputs")) == manifest["rows"]["data"]


def test_a_correction_that_is_half_done_shows_nowhere(store, project, tmp_path):
    corpus, path = Corpus(store.root), tmp_path / "day.jsonl"
    corpus.ingest(write_jsonl(path, [passage("a"), passage("a", 1)], ["a0", "a1"]))

    def seen():
        catch_up(project, "web_ledger_sensor")
        with store.connect() as connection:
            views = [
                connection.sql(f"FROM {view} ORDER BY ALL").fetchall()
                for view in ("decisions", "corpus", "clusters", "cycles")
            ]
        status = corpus.status()
        return (
            views,
            [status[name] for name in (*NAMES, "cycles", "ledger_hash")],
            corpus.explain("a0"),
            [corpus.explain(text=passage(topic)) for topic in "ab"],
            [len(project.events(f"web/{name}")) for name in ("whole_corpus", "admitted_corpus")],
        )

    before, head = seen(), ledger.head_hash(store)
    write_jsonl(path, [passage("b"), passage("c")], ["b0", "c0"])
    with pytest.raises(ZeroDivisionError):
        corpus.ingest(path, replace=True, cycle_size=1, on_cycle=lambda _: 1 / 0)
    assert ledger.head_hash(store) != head
    assert seen() == before
    assert corpus.status().pending_cycles == 2
    assert corpus.explain("b0").documents[0]["decision"] == "pending"
    corpus.ingest()
    assert seen()[1][:2] == [2, 0]
