import json

import numpy as np
import pytest
from stores import make_texts, write_jsonl

from fold_assets.comparison.experiments.neighbours import recovered


@pytest.fixture
def results(cli, tmp_path):
    corpus = write_jsonl(tmp_path / "corpus.jsonl", ["", *make_texts(150)])
    return lambda name, *flags: json.loads(
        cli("experiment", name, corpus, "--json", *flags).stdout
    )["results"]


def test_the_collision_analysis_gives_the_papers_figures_and_the_simulation_agrees(cli):
    rows = json.loads(cli("experiment", "collisions", "--pairs", 5000, "--json").stdout)["results"]
    assert [round(row["bits_set"], 2) for row in rows] == [109.02, 110.50, 111.24]
    assert (rows[1]["needed"], f"{rows[1]['tail']:.2e}") == (91, "5.95e-147")
    for row in rows:
        assert row["simulated_bits_set"] == pytest.approx(row["bits_set"], abs=0.06)
        assert row["simulated_overlap"] == pytest.approx(row["overlap"], abs=0.1)
        assert row["simulated_near_tail"] == pytest.approx(row["near_tail"], abs=0.02)


def test_the_ablation_changes_the_kernel_and_no_decision(results):
    rows = results("ablation", "--limit", 100)
    assert [row["variant"] for row in rows] == ["scalar", "SIMD", "cached popcounts", "both"]
    assert rows[0]["kernel"] == rows[2]["kernel"] == "scalar"
    assert [row["changed_decisions"] for row in rows] == [0] * 4


def test_a_graph_smaller_than_its_budget_finds_every_document(results):
    rows = results("self-search")
    assert [(row["method"], row["rate"]) for row in rows] == [
        ("verified", 1),
        ("paper", 1),
        ("faiss-jaccard", 1),
    ]


def test_lane_agreement_ties_more_neighbours_than_bitmaps_do(results):
    bitmap, lanes = results("neighbours")
    assert bitmap["tied"] < lanes["tied"]
    assert bitmap["found_strictly"] > lanes["found_strictly"]


def test_tied_neighbours_count_fully_or_by_their_chance():
    scores = np.array([0.5] * 8 + [0.1] * 32 + [0.0] * 10)
    shares = recovered(scores, found=np.arange(16), linked=np.array([0, 1, 39, 45]))
    assert shares == {"found": 1, "found_strictly": 10 / 16, "linked": 3 / 16, "tied": 0.5}


@pytest.mark.parametrize(("texts", "cause"), [(["", " "], "blank"), (["a", "b"], "more than 16")])
def test_too_little_input_is_refused(cli, tmp_path, texts, cause):
    result = cli("experiment", "neighbours", write_jsonl(tmp_path / "few.jsonl", texts))
    assert (result.exit_code, cause in result.stderr) == (1, True)
