from dataclasses import replace

import numpy as np
import pytest
from stores import make_texts

from fold_assets.cycle.recall import costs, sampling
from fold_assets.cycle.recall.audit import audit
from fold_assets.cycle.recall.intervals import Rate
from fold_assets.cycle.recall.measurement import Measurement
from fold_assets.cycle.recall.measuring import measure
from fold_assets.cycle.recall.policy import Policy
from fold_assets.cycle.recall.probes import edited
from fold_native import windows
from fold_native.batch import Matches
from fold_native.index import Index
from fold_native.settings import Settings
from fold_native.signatures import sign

PLENTY = 10**12


@pytest.mark.parametrize(
    ("hits", "sample", "low", "high"),
    [(0, 10, 0, 0.3085), (5, 10, 0.1871, 0.8129), (300, 300, 0.9878, 1), (1, 1000, 0, 0.0056)],
)
def test_intervals_are_clopper_and_pearsons(hits, sample, low, high):
    rate = Rate(hits, sample)
    assert (rate.low, rate.high) == pytest.approx((low, high), abs=1e-4)


@pytest.mark.parametrize("similarity", [0.51, 0.71, 0.91, 1])
def test_a_probe_is_only_just_a_twin(similarity):
    for size in (*range(1, 40), 100, 1000):
        original = np.random.default_rng(size).integers(1, 2**64, size, np.uint64)
        mine, theirs = (
            set(original.tolist()),
            set(edited(original, similarity, np.uint64(9)).tolist()),
        )
        assert similarity <= len(mine & theirs) / len(mine | theirs) <= similarity + 1 / size


@pytest.fixture(scope="module")
def leaky():
    """An index that took 2,500 distinct documents, and then 200 of which every other is a twin."""
    texts = make_texts(2500, twins=0)
    for row in range(0, 2500, 25):
        words = texts[row].split()
        # Similarities of 31/41 and of 29/43.
        texts += [" ".join(["new"] * 5 + words[5:]), " ".join(words[:-7] + list("abcdefg"))]
    signatures, index = sign(texts, Settings()), Index.create(Settings())
    index.insert(signatures, np.arange(len(texts)))
    return index, signatures


def test_the_audit_finds_every_leak_and_no_near_miss(leaky):
    index, signatures = leaky
    docs = np.arange(2400, 2700)
    assert audit(index, signatures.take(docs), docs, PLENTY, 2).tolist() == [0] * 100 + [1, 0] * 100


def test_an_audit_that_runs_out_of_budget_reports_only_what_it_verified(leaky):
    index, signatures = leaky
    docs = np.arange(2500, 2700)
    alone, shared = (audit(index, signatures.take(docs), docs, 10**6, n).tolist() for n in (1, 3))
    assert 0 < len(alone) < len(docs)
    assert alone == shared == ([1, 0] * 100)[: len(alone)]


def test_a_withdrawn_twin_makes_no_leak():
    signatures, index = sign(["the same words"] * 2, Settings()), Index.create(Settings())
    index.insert(signatures, np.arange(2))
    assert audit(index, signatures, np.arange(2), PLENTY, 1).tolist() == [False, True]
    index.exclude(np.array([0]))
    assert audit(index, signatures, np.arange(2), PLENTY, 1).tolist() == [False, False]


def measured(leaky, policy, threads=None):
    index, signatures = leaky
    final = Matches(np.full(len(signatures), -1), np.zeros(len(signatures)))
    return measure(index, signatures, 0, final, ef=64, policy=policy, threads=threads)


def test_leaks_that_only_the_audit_sees_raise_the_search_budget(leaky):
    counts, ef = measured(leaky, Policy(measure_share=100))
    assert (counts.audited, counts.audit_leaked, ef) == (2700, 100, 128)
    assert not counts.probes_fall_short()


def test_the_counts_do_not_depend_on_the_threads(leaky):
    assert measured(leaky, Policy(), 1) == measured(leaky, Policy(), 3)


def test_a_corpus_too_large_to_scan_gets_probes_and_no_audit(leaky, monkeypatch):
    monkeypatch.setattr(costs, "AUDIT_NODE", 10**4 * costs.AUDIT_NODE)
    counts, _ = measured(leaky, Policy())
    assert counts.audited == 0 < min(counts.probes, counts.self_searched)


def test_one_leak_in_a_small_audit_is_no_shortfall_but_many_are():
    counts = Measurement(0.99, audited=500, audit_leaked=1)
    assert counts.audit_ceiling(admitted=70_000, duplicates=30_000) > 0.99
    assert replace(counts, audit_leaked=10).audit_ceiling(70_000, 30_000) < 0.99


@pytest.mark.parametrize("count", [0, 20, 5000])
def test_a_sample_is_the_marked_rows_with_the_least_keys_in_windows_of_any_size(count, monkeypatch):
    marks = np.random.default_rng(0).random(1000) < 0.6
    rows = np.flatnonzero(marks)
    expected = rows[np.argsort(sampling.keys(7, len(rows)))][:count]
    for size in (1, 37, 1000):
        monkeypatch.setattr(windows, "ROWS", size)
        assert sampling.marked_rows(7, marks, count).tolist() == expected.tolist()
