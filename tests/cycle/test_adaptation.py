import json
from dataclasses import asdict

import pytest
from stores import decisions, ingest_texts, make_texts, register, run_job, write_jsonl

from fold_assets.curation.reindex import reindex
from fold_assets.cycle.recall.measurement import Measurement
from fold_assets.cycle.recall.metrics import measurement_of, shortfall
from fold_assets.cycle.recall.policy import change_policy
from fold_assets.cycle.recall.verdict import judge_recall
from fold_assets.cycle.writer import writing
from fold_assets.store import ledger
from fold_assets.store.database import records
from fold_assets.store.store import Store

TEXTS = make_texts(600, twins=0)


def starve(store):
    ingest_texts(store, TEXTS)
    with writing(store) as writer:
        reindex(writer.keeper, m=2, ef_construction=1, ef_search=1)


def twins_of(texts):
    return [" ".join(["new"] * 5 + text.split()[5:]) for text in texts]


def run_asset_job(store, tmp_path, texts):
    (cycle,) = register(store, write_jsonl(tmp_path / f"{len(texts)}.jsonl", texts))
    result = run_job(store, "ingest_cycle", partition_key=cycle.key)
    (check,) = (c for c in result.get_asset_check_evaluations() if c.check_name == "recall_holds")
    with store.connect() as connection:
        return check, records(connection, "FROM eval_metrics WHERE cycle = ?", cycle.number)[0]


def test_the_check_fails_on_a_starved_index_and_adaptation_restores_recall(store, tmp_path):
    starve(store)
    check, row = run_asset_job(store, tmp_path, twins_of(TEXTS[:250]))
    assert not check.passed
    assert "below the floor of 0.99; the search budget rises from 1 to" in check.description
    assert row["probe_low"] < row["probe_recall"] < row["probe_high"] < 0.9
    assert row["audit_low"] > 0.9
    assert row["duplicates"] < 200
    raised = ledger.head(store).next_ef

    check, row = run_asset_job(store, tmp_path, twins_of(TEXTS[250:]) + make_texts(50, 1, 0))
    assert check.passed
    assert row["search_budget"] == row["next_search_budget"] == raised > 1
    assert row["duplicates"] == 350
    assert (row["audit_sample"], row["audit_leak_rate"], row["note"]) == (50, 0, None)
    assert (row["self_search_sample"], row["self_search_rate"]) == (50, 1)
    assert 0 < row["measuring_seconds"] < row["seconds"]


def test_a_replay_adapts_in_the_same_way(store, tmp_path):
    def replay(into, rebuilding):
        starve(into)
        for texts in (TEXTS[:250], TEXTS[250:]):
            ingest_texts(into, twins_of(texts))
            if rebuilding:
                with writing(into, threads=1) as writer:
                    writer.keeper.rebuild()
        return [(entry.ef, entry.hash) for entry in ledger.entries(into)]

    first = replay(store, False)
    assert first[2][0] < first[3][0]
    assert first == replay(Store.open(tmp_path / "other", create=True), True)


def test_the_metrics_say_when_the_budget_allowed_no_audit(store, tmp_path):
    change_policy(store, measure_share=0)
    check, row = run_asset_job(store, tmp_path, TEXTS[:50])
    assert (row["audit_sample"], row["audit_leak_rate"], row["probe_recall"]) == (0, None, None)
    assert "The budget allowed no probes, no self-search, no audit" in row["note"]
    assert check.description == f"Recall was not measured. {row['note']}"
    assert (check.passed, check.severity.name) == (False, "WARN")


def test_the_check_judges_the_samples_of_recent_cycles_together(store, tmp_path):
    rows = [run_asset_job(store, tmp_path, make_texts(n, seed=n))[1] for n in (50, 51)]
    change_policy(store, measure_share=0)
    check, _ = run_asset_job(store, tmp_path, TEXTS[:52])
    assert check.passed
    assert check.metadata["probe_sample"].value == sum(row["probe_sample"] for row in rows) > 0
    assert check.description.startswith("In 2 recent cycles, ")
    assert check.description.endswith("This cycle measured nothing.")


@pytest.mark.parametrize(("found", "holds"), [(29, True), (20, False)])
def test_good_cycles_excuse_one_miss_but_hide_no_fall(store, found, holds):
    with store.lock(), store.transaction():
        for cycle, counts in enumerate([(2000, 2000), (30, found)], 1):
            recall = asdict(Measurement(0.99, probes=counts[0], probes_found=counts[1]))
            details = {"recall": recall, "settings": {"preset": "verified"}}
            entry = ledger.append(store, "cycle", details, cycle=cycle)
    assert judge_recall(store, entry).holds is holds


def test_ingest_warns_of_a_shortfall_against_the_floor_that_it_was_given(store, cli, tmp_path):
    starve(store)
    lenient = cli("ingest", write_jsonl(tmp_path / "a.jsonl", ["one"]), "--recall-floor", 0.01)
    assert "floor" not in lenient.stderr
    assert ledger.search_budget(store) == 1
    strict = cli("ingest", write_jsonl(tmp_path / "b.jsonl", ["two"]), "--recall-floor", 0.9)
    assert strict.exit_code == 0
    assert "below the floor of 0.9;" in strict.stderr


def test_the_preset_paper_falls_short_and_keeps_its_settings(store):
    (entry,) = ingest_texts(store, TEXTS[:200], preset="paper")
    assert measurement_of(entry).probe_recall.value < 0.5
    assert "the preset paper misses twins" in shortfall(entry)
    assert entry.next_ef == entry.ef == 400


@pytest.mark.parametrize("texts", [["", " "], ["a"], ["a b c d e f"] * 3])
def test_the_smallest_cycles_do_not_fall_short(store, texts):
    for _ in range(2):
        assert shortfall(ingest_texts(store, texts, force=True)[0]) is None


def test_reindex_changes_the_graph_and_no_decision(store, cli):
    ingest_texts(store, make_texts(300))
    before = decisions(store)
    report = json.loads(cli("reindex", "--m", 32, "--ef-search", 200, "--json").stdout)
    assert (report["m"], report["ef_search"], report["ef_construction"]) == (32, 200, 32)
    assert decisions(store) == before
    with writing(store) as writer:
        assert writer.keeper.use(lambda index: (index.graph.m, len(index))) == (
            32,
            sum(row[1] == "admitted" for row in before),
        )
    (entry,) = ingest_texts(store, make_texts(300), force=True)
    assert (entry.ef, entry.admitted) == (200, 0)
    assert cli("verify").exit_code == 0


def test_reindex_refuses_an_empty_store(cli):
    result = cli("reindex")
    assert (result.exit_code, "no cycle has been committed" in result.stderr) == (1, True)
