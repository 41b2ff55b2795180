import random

import numpy as np
import pytest
from definition import judge

from fold_native.baselines.join import Join, RankedSets
from fold_native.baselines.lanes import BANDS, BandTable, LaneCorpus
from fold_native.settings import Settings
from fold_native.signatures import LANES, sign

LEAST = 79


def joined(texts, threshold, batch):
    """Which texts the join drops, when each word is a shingle."""
    sets, dropped = RankedSets(), []
    join = Join(sets, threshold)
    for start in range(0, len(texts), batch):
        sets.append(sign(texts[start : start + batch], Settings(shingle_size=1)))
        rows = np.arange(start, len(sets))
        found = join.probe(rows, rows) >= 0
        found[~found] = join.admit(rows[~found]) >= 0
        dropped += found.tolist()
    return dropped


@pytest.mark.parametrize("threshold", [0.5, 0.7, 0.85, 1])
def test_the_join_decides_as_the_definition_does_in_batches_of_any_size(threshold):
    rng = random.Random(1)
    # The vocabulary drifts, so that later batches bring new shingles.
    pools = [(range(row // 40 * 4, row // 40 * 4 + 11), range(70)) for row in range(240)]
    chosen = [
        rng.sample(small, rng.randint(0, 11)) if row % 3 else rng.sample(large, rng.randint(45, 69))
        for row, (small, large) in enumerate(pools)
    ]
    texts = [" ".join(f"w{word}" for word in words) for words in chosen]
    expected = [decision == "duplicate" for decision, _, _ in judge(texts, threshold, size=1)]
    assert 0 < sum(expected) < len(texts)
    for batch in (7, 100, 240):
        assert joined(texts, threshold, batch) == expected


def test_the_join_counts_exactly_seven_tenths():
    assert joined(["a b c d e f g h i j", "a b c d e f g", "d e f g h i"], 0.7, 1) == [0, 1, 0]


@pytest.fixture(scope="module")
def lanes():
    """Signatures of which most are edits of an earlier one, on both sides of the threshold."""
    rng = np.random.default_rng(2)
    rows = rng.integers(0, 2**32, (700, LANES), np.uint32)
    for row in range(20, len(rows)):
        kept = rng.random(LANES) < rng.uniform(0.55, 0.9)
        rows[row, kept] = rows[rng.integers(row // 4), kept]
    return rows


def agree(a, b):
    return (a == b).sum(axis=-1) >= LEAST


def same_band(rows, query, band):
    return (rows == query).reshape(len(rows), BANDS, LANES // BANDS)[:, band].all(axis=1)


@pytest.mark.parametrize("threads", [1, 3])
def test_brute_force_compares_with_every_admitted_signature(lanes, threads):
    admitted = []
    for row, mine in enumerate(lanes):
        if not agree(lanes[admitted], mine).any():
            admitted.append(row)
    corpus = LaneCorpus(0.7, threads)
    dropped = [corpus.admit_by_brute_force(part) for part in (lanes[:50], lanes[50:50], lanes[50:])]
    assert np.flatnonzero(~np.concatenate(dropped)).tolist() == admitted
    assert (corpus.lanes == lanes[admitted]).all()


def test_regrouping_drops_what_agrees_with_a_standing_member_of_its_group(lanes):
    expected = np.zeros(300, bool)
    for band in range(BANDS):
        standing = np.arange(300) < 20
        for row in range(20, 300):
            others = lanes[:300][standing]
            falls = (same_band(others, lanes[row], band) & agree(others, lanes[row])).any()
            standing[row] = not falls
            expected[row] |= falls
    corpus = LaneCorpus(0.7)
    corpus.append(lanes[:20])
    assert expected.sum() > 50
    assert corpus.regroup(lanes[20:300]).tolist() == expected[20:].tolist()


def test_the_band_table_refines_only_its_first_candidates(lanes):
    stored, queries, table = lanes[:500], lanes[500:], BandTable(0.7)
    for part in np.split(stored, [3, 200, 250]):
        table.insert(part)
    candidates = [
        list(dict.fromkeys(r for b in range(BANDS) for r in same_band(stored, q, b).nonzero()[0]))
        for q in queries
    ]
    found = {top: table.search(queries, top).tolist() for top in (1, 4, 160)}
    for top, answers in found.items():
        pairs = zip(candidates, queries, strict=True)
        assert answers == [agree(stored[rows[:top]], query).any() for rows, query in pairs]
    assert sum(found[1]) < sum(found[160])
