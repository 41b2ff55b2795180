import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import definition
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from families import families, template_pages, with_new_ending

from fold_native import CorruptIndexError, Deduplicator, FoldError, signatures
from fold_native.index import Index
from fold_native.runtime import available_kernels
from fold_native.settings import Settings

CASES = Path(__file__).parents[1] / "fixtures" / "cases.jsonl"


def in_batches(deduplicator, texts, size):
    batches = (texts[start : start + size] for start in range(0, len(texts), size))
    return [result for batch in batches for result in deduplicator.add(batch)]


@pytest.mark.parametrize("size", [1, 1000])
def test_every_case_gets_its_decision_twin_and_similarity(size):
    cases = [json.loads(line) for line in CASES.read_bytes().splitlines()]
    results = in_batches(Deduplicator(), [case["text"] for case in cases], size)
    for case, result in zip(cases, results, strict=True):
        twin = None if result.twin is None else cases[result.twin]["id"]
        assert (result.decision, twin) == (case["expect"], case.get("twin")), case["id"]
        assert result.similarity == pytest.approx(case.get("similarity"), abs=1e-4)


@pytest.mark.parametrize("threshold", [0.5, 0.7, 0.8, 0.9, 1.0])
@pytest.mark.parametrize(("seed", "size"), [(1, 1), (2, 37), (3, 1000)])
def test_decisions_are_those_of_the_definition(threshold, seed, size):
    texts = families(seed, 400)
    expected = definition.judge(texts, threshold)
    assert {decision for decision, _, _ in expected} >= {"admitted", "duplicate"}
    assert in_batches(Deduplicator(threshold), texts, size) == expected


@pytest.mark.parametrize(("tokenizer", "size"), [("whitespace", 5), ("character", 9), ("words", 1)])
def test_other_shingles_follow_the_definition_too(tokenizer, size):
    texts = families(4, 200, longest=30)
    results = Deduplicator(tokenizer=tokenizer, shingle_size=size).add(texts)
    assert list(results) == definition.judge(texts, 0.7, size, tokenizer)


@pytest.mark.parametrize("preset", ["verified", "paper"])
def test_results_are_the_same_for_any_threads_and_kernel(preset, monkeypatch):
    texts = families(5, 700) + template_pages(5, 300)
    texts += [with_new_ending(text, 33) for text in texts[-100:]]
    outcomes = set()
    for kernel in available_kernels():
        monkeypatch.setenv("FOLD_KERNEL", kernel)
        for threads in (1, 2, 5):
            outcomes.add(tuple(Deduplicator(preset=preset, threads=threads).add(texts)))
    assert len(outcomes) == 1


def test_twins_are_found_among_the_pages_of_one_template():
    pages = template_pages(6, 3000)
    deduplicator = Deduplicator()
    assert deduplicator.add(pages).admitted.all()
    found = deduplicator.query([with_new_ending(page, 34) for page in pages])  # 162 / 230
    assert (found.twin == np.arange(3000)).mean() >= 0.995
    assert not deduplicator.query([with_new_ending(page, 35) for page in pages]).duplicate.any()


def test_the_paper_preset_cuts_higher_than_its_threshold():
    pages = template_pages(7, 100, shared=0, own=200)
    near, far = ([with_new_ending(page, count) for page in pages] for count in (4, 30))
    for preset, drops_far in (("verified", 100), ("paper", 0)):
        deduplicator = Deduplicator(preset=preset)
        deduplicator.add(pages)
        assert deduplicator.add(far).duplicate.sum() == pytest.approx(drops_far, abs=5)
        results = deduplicator.add(near)
        assert results.twin.tolist() == list(range(100))
        assert set(results.similarity) == {192 / 200}


@pytest.mark.parametrize("kind", [list, iter, pa.array, pl.Series])
def test_texts_may_come_in_any_container(kind):
    results = Deduplicator().add(kind(["a b", None, "A, b!"]))
    assert list(results) == [("admitted", None, None), ("blank", None, None), ("duplicate", 0, 1)]
    assert results.decision.tolist() == ["admitted", "blank", "duplicate"]
    assert results.admitted.tolist() == [True, False, False]


def test_no_texts_give_no_results():
    assert len(Deduplicator().add([])) == len(Deduplicator().query([])) == 0


def test_a_long_batch_is_judged_piece_by_piece_with_the_same_results(monkeypatch):
    texts = families(8, 300)
    monkeypatch.setattr(signatures, "PIECE_BYTES", 5000)
    assert list(Deduplicator().add(texts)) == definition.judge(texts)


def test_a_query_changes_nothing():
    deduplicator = Deduplicator()
    deduplicator.add(["known"])
    assert deduplicator.query(["new", "new", "known"]).twin.tolist() == [-1, -1, 0]
    assert (deduplicator.seen, len(deduplicator)) == (1, 1)
    assert deduplicator.add(["new"])[0].decision == "admitted"


def test_a_call_that_fails_half_way_adds_nothing(monkeypatch, tmp_path):
    texts = families(9, 300)
    monkeypatch.setattr("fold_native.spans.ROWS_AT_ONCE", 50)
    deduplicator = Deduplicator()
    first = list(deduplicator.add(texts[:100]))
    with pytest.raises(FoldError, match="text 200 must be a string"):
        deduplicator.add([*reversed(texts[100:]), 7])
    deduplicator.save(tmp_path)
    for survivor in (deduplicator, Deduplicator.load(tmp_path)):
        results = first + list(survivor.add(texts[100:]))
        assert results == definition.judge(texts)
        assert len(survivor) == sum(result.decision == "admitted" for result in results)


def test_a_loaded_deduplicator_goes_on_where_the_saved_one_was(tmp_path):
    texts, results = families(10, 600), []
    Deduplicator(0.8, shingle_size=3).save(tmp_path)
    for start in range(0, 600, 200):
        deduplicator = Deduplicator.load(tmp_path)
        results += deduplicator.add(texts[start : start + 200])
        deduplicator.save(str(tmp_path))
    assert results == definition.judge(texts, 0.8, 3)
    assert len({path.suffixes[-2] for path in tmp_path.glob("*.fold")}) == 1


def test_a_save_that_fails_leaves_the_earlier_one_and_other_files(tmp_path, monkeypatch):
    (tmp_path / "notes.txt").write_text("mine")
    deduplicator = Deduplicator()
    deduplicator.add(["first"])
    deduplicator.save(tmp_path)
    deduplicator.add(["second"])

    def full_disk(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full_disk)
        with pytest.raises(OSError, match="No space"):
            deduplicator.save(tmp_path)
    assert Deduplicator.load(tmp_path).query(["first", "second"]).twin.tolist() == [0, -1]
    deduplicator.save(tmp_path)
    assert Deduplicator.load(tmp_path).query(["first", "second"]).twin.tolist() == [0, 1]
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_loading_something_else_names_the_cause(tmp_path):
    with pytest.raises(CorruptIndexError, match="holds no index"):
        Deduplicator.load(tmp_path / "absent")
    Index.create(Settings(), folder=tmp_path).save("a ledger's hash")
    with pytest.raises(FoldError, match="a store's index"):
        Deduplicator.load(tmp_path)
    with pytest.raises(FoldError, match="a store's index"):
        Deduplicator().save(tmp_path)


@pytest.mark.parametrize(
    "options", [{"threshold": 0.4}, {"threshold": "0.7"}, {"preset": "fast"}, {"threads": 0}]
)
def test_a_wrong_setting_is_refused_by_name(options):
    with pytest.raises(FoldError, match=next(iter(options))):
        Deduplicator(**options)


def test_threads_that_share_one_admit_each_text_once():
    deduplicator, texts = Deduplicator(), [f"text {number}" for number in range(3000)]
    with ThreadPoolExecutor(4) as pool:
        admitted = sum(
            results.admitted.sum() for results in pool.map(deduplicator.add, [texts] * 4)
        )
    assert admitted == len(deduplicator) == 3000


def test_it_imports_neither_dagster_nor_duckdb():
    program = (
        "import sys, fold_native; fold_native.Deduplicator().add(['a']);"
        "print({'dagster', 'duckdb', 'fold_assets', 'ray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
