"""A file that was left out as a copy keeps its content when the original is replaced."""

import shutil

import pytest
from stores import decisions, make_texts, write_jsonl

from fold_assets import Corpus

A, B, C, D = make_texts(4, twins=0)
CORRECTED = f"{A} corrected"


@pytest.fixture
def corpus(store):
    return Corpus(store.root)


@pytest.fixture
def original(tmp_path):
    return write_jsonl(tmp_path / "set/original.jsonl", [A, B, C, ""], "abce")


@pytest.fixture
def copy(original):
    return shutil.copy(original, original.with_name("copy.jsonl"))


def texts(corpus):
    return corpus.admitted().collect()["text"].to_list()


def test_the_content_stays_behind_the_correction_until_the_copy_is_replaced_too(
    corpus, store, original, copy, caplog
):
    assert len(corpus.ingest(original, copy).repeats) == 1
    corpus.withdraw("c")
    copy.unlink()
    corpus.ingest(write_jsonl(original, [CORRECTED], "a"), replace=True)
    assert texts(corpus) == [B, CORRECTED]
    assert [row[1] for row in decisions(store)[:4]] == [
        "duplicate",
        "admitted",
        "withdrawn",
        "blank",
    ]
    assert f"its copy {copy}" in caplog.text
    assert corpus.ingest(original, replace=True).replaced is None
    corpus.ingest(write_jsonl(copy, [C, D], "cd"), replace=True)
    assert texts(corpus) == [CORRECTED, D]
    assert corpus.verify().ok


@pytest.mark.slow
@pytest.mark.parametrize("known", [True, False])
def test_a_copy_in_the_replaced_folder_undoes_no_correction_or_takedown(
    corpus, original, copy, known
):
    corpus.ingest(original, *[copy][:known])
    corpus.withdraw("c", purge=True)
    write_jsonl(original, [CORRECTED, C], "ac")
    corpus.ingest(original.parent, replace=True)
    assert texts(corpus) == [B, CORRECTED]
    corpus.ingest(write_jsonl(original, [D], "d"), replace=True)
    assert texts(corpus) == [A, B, D]
    assert corpus.verify().ok


@pytest.mark.slow
@pytest.mark.parametrize("how", ["replaced", "deleted", "a link"])
def test_a_copy_that_is_no_more_keeps_nothing_in(corpus, original, copy, how):
    if how == "a link":
        copy.unlink()
        copy.symlink_to(original)
    corpus.ingest(original, copy)
    if how == "replaced":
        corpus.ingest(write_jsonl(copy, [""]), replace=True)
    if how == "deleted":
        copy.unlink()
        assert corpus.ingest(original.parent, replace=True).cycles == 0
    corpus.ingest(write_jsonl(original, [D]), replace=True)
    assert texts(corpus) == [D]


@pytest.mark.slow
def test_a_rewind_makes_the_original_a_holder_again(corpus, original, copy):
    corpus.ingest(original, copy)
    corpus.ingest(write_jsonl(original, [D]), replace=True)
    corpus.rewind(1)
    corpus.ingest(write_jsonl(copy, [""]), replace=True)
    assert texts(corpus) == [A, B, C]
    corpus.ingest(original, replace=True)
    assert texts(corpus) == [D]


@pytest.mark.slow
@pytest.mark.parametrize("taken_down", [False, True])
def test_a_copy_that_comes_after_the_replacement_is_read_and_undoes_no_takedown(
    corpus, original, copy, taken_down
):
    corpus.ingest(original)
    if taken_down:
        corpus.withdraw("c")
    corpus.ingest(write_jsonl(original, [D]), replace=True)
    corpus.ingest(copy)
    assert texts(corpus) == ([D, A, B] if taken_down else [D, A, B, C])
