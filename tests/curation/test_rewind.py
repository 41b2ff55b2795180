"""A rewind removes cycles, and keeps the takedowns and the benchmarks that came later."""

import json

import pytest
from curated import add, assert_sound, passage, standing
from stores import ingest_texts, withdraw, write_jsonl

from fold_assets import Corpus
from fold_assets.curation.benchmarks import registering
from fold_assets.store import ledger, scratch, segments

QUESTION = " ".join(passage("b").split()[:20])


@pytest.fixture
def corpus(store):
    return Corpus(store.root)


def register_benchmark(corpus, path):
    path.write_text(json.dumps({"question": QUESTION}))
    corpus.ingest(path, benchmark=True)


@pytest.mark.parametrize("shards", [0, 2])
def test_later_takedowns_purges_and_benchmarks_stay(corpus, store, tmp_path, shards):
    add(store, "a0", "a10", "b0", "c0", "d0", shards=shards)
    add(store, "e0")
    withdraw(store, ["a0"], purge=True)
    register_benchmark(corpus, tmp_path / "test.jsonl")
    withdraw(store, ["c0"], with_duplicates=True, purge=True)
    report = corpus.rewind(1)
    assert (report.removed_entries, report.other_entries) == (1, {})
    assert report.kept_entries == {"withdrawal": 2, "purge": 2, "benchmark": 1}
    add(store, "c1", "a0.copy")
    assert standing(store) == {
        **dict.fromkeys(["a0", "c0", "a0.copy"], "withdrawn"),
        **dict.fromkeys(["a10", "d0"], "admitted"),
        "b0": "contaminated",
        "c1": "c0",
    }
    assert_sound(store)


def test_a_benchmark_that_was_withdrawn_later_stays_so(corpus, store, tmp_path):
    add(store, "b0")
    register_benchmark(corpus, tmp_path / "test.jsonl")
    add(store, "e0")
    corpus.withdraw(benchmark="test.jsonl")
    corpus.rewind(1)
    assert (standing(store), corpus.status().benchmarks) == ({"b0": "admitted"}, [])
    assert_sound(store)


@pytest.mark.parametrize("cycle", [0, 1])
def test_a_takedown_outlives_the_cycle_of_its_document(corpus, store, cycle):
    add(store, "z0")
    add(store, "a0", "b0", "c0")
    withdraw(store, ["a0"])
    withdraw(store, ["b0"], purge=True)
    withdraw(store, ["c0"], with_duplicates=True)
    corpus.rewind(cycle)
    add(store, "y0")
    corpus.rewind(cycle)
    add(store, "a0", "b0.copy", "c5", "a5")
    assert list(standing(store).values())[cycle:] == [*["withdrawn"] * 3, "admitted"]
    assert segments.texts(store, [cycle + 1]) == [None]
    assert_sound(store)

    corpus.rewind(cycle, undo_curation=True)
    add(store, "a0", "b0", "c0")
    assert set(standing(store).values()) == {"admitted"}


def test_a_takedown_that_a_rewind_into_a_correction_kept_can_still_be_undone(
    corpus, store, tmp_path
):
    add(store, "a0")
    corpus.ingest(path := write_jsonl(tmp_path / "day.jsonl", [passage("b")]))
    corpus.ingest(write_jsonl(path, [passage("c"), passage("d")]), replace=True, cycle_size=1)
    withdraw(store, ["a0"])
    corpus.rewind(3)
    corpus.rewind(3, undo_curation=True)
    assert corpus.admitted().collect()["text"].to_list() == [passage("a"), passage("c")]
    assert_sound(store)


def test_a_text_is_explained_though_a_rewind_was_killed_before_the_index(
    corpus, store, monkeypatch
):
    add(store, "a0")
    add(store, "b0")
    with monkeypatch.context() as patch:
        patch.setattr(scratch, "sweep", lambda own: ledger.head(own).entry == 2 or 1 / 0)
        with pytest.raises(ZeroDivisionError):
            corpus.rewind(1)
    assert [corpus.explain(text=passage(t)).decision for t in "ab"] == ["duplicate", "admitted"]


def test_without_a_later_cycle_there_is_nothing_to_do(corpus, store):
    add(store, "a0")
    withdraw(store, ["a0"])
    before = ledger.entries(store)
    assert (corpus.rewind(1).removed_entries, ledger.entries(store)) == (0, before)


def test_a_rewind_that_is_stopped_has_undone_no_takedown(corpus, store, tmp_path, monkeypatch):
    ingest_texts(store, [passage("a"), passage("b")], ["a0", "b0"])
    add(store, "c0")
    withdraw(store, ["a0"])
    register_benchmark(corpus, tmp_path / "test.jsonl")
    before = standing(store)
    with monkeypatch.context() as patch:
        patch.setattr(registering, "put_in_force", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            corpus.rewind(1)
    assert standing(store) == before
    add(store, "a1", "c1")
    assert standing(store) == before | {"a1": "admitted", "c1": "c0"}
    assert_sound(store)
