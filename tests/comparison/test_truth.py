import json
from pathlib import Path

import numpy as np
from definition import jaccard, shingles
from stores import make_texts

from fold_assets.comparison.results import summary
from fold_assets.comparison.truth import Truth
from fold_native.settings import Settings
from fold_native.signatures import sign

CASES = Path(__file__).parents[1] / "fixtures/cases.jsonl"


def test_any_decisions_are_scored_as_comparing_all_pairs_would():
    texts = [json.loads(line)["text"] for line in CASES.read_bytes().splitlines()]
    texts += make_texts(150, twins=0.6)
    sets = [shingles(text) for text in texts]
    twins = np.array([[bool(a) and jaccard(a, b) >= 0.7 for b in sets] for a in sets])
    truth = Truth([sign(part, Settings()) for part in (texts[:100], texts[100:])], 0.7, 2)
    for share in (0.1, 0.5, 0.9):
        dropped = (np.random.default_rng(0).random(len(texts)) < share) & twins.diagonal()
        score = truth.score(dropped)
        assert score.leaked.any()
        assert score.unjustified.any()
        assert (score.leaked == ~dropped & np.tril(twins, -1)[:, ~dropped].any(axis=1)).all()
        assert (score.unjustified == dropped & ~twins[:, ~dropped].any(axis=1)).all()


def test_a_summary_times_the_timed_part_and_gives_no_credit_for_unjustified_drops():
    timed = {
        "method": "m",
        "label": "M",
        "corpus_size": 200,
        "peak_bytes": 1,
        "timed": True,
        "documents": 100,
        "dropped": 10,
        "leaked": 2,
        "unjustified": 4,
        "dpk_dropped": 5,
        "dpk_agreed": 4,
        "brute_force_dropped": None,
        "brute_force_agreed": None,
        **{f"{stage}_seconds": 0.5 for stage in ("sign", "batch", "search", "insert")},
    }
    figures = summary([{**timed, "timed": False, "search_seconds": 96.5}, timed])
    assert (figures["documents_per_second"], figures["seconds"]) == (50, 100)
    recalls = [figures[f"recall_{name}"] for name in ("exact", "dpk", "brute_force")]
    assert recalls == [0.75, 0.8, None]
