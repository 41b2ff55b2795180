"""Short histories in which two features meet, each of which once broke a promise."""

import json
import shutil
from unittest import mock

import pyarrow.parquet as pq
import pytest
from curated import add, passage, standing
from stores import write_jsonl

from fold_assets import Corpus, FoldError
from fold_assets.releases.folders import LocalFolder


@pytest.fixture
def corpus(store):
    return Corpus(store.root)


def released(corpus, column="id", **options):
    location = corpus.release("v1", **options).location
    return pq.read_table(f"{location}/data")[column].to_pylist()


@pytest.mark.parametrize("barred_as", ["reference", "takedown"])
def test_annotate_leaves_out_a_twin_of_a_barred_text_whichever_twin_it_names(
    store, corpus, barred_as
):
    add(store, "a0")
    add(store, "a18", reference=barred_as == "reference")
    if barred_as == "takedown":
        corpus.withdraw("a18", with_duplicates=True)
    add(store, "a1", "a17")
    assert released(corpus, annotate=True) == ["a0"]


def test_a_benchmark_finds_what_a_copy_holds_during_an_interrupted_correction(corpus, tmp_path):
    question = " ".join(f"q{number}" for number in range(20))
    texts = [f"{passage('a')} {question}", passage("b")]
    original = write_jsonl(tmp_path / "original.jsonl", texts, ["quoting", "clean"])
    corpus.ingest(original, shutil.copy(original, tmp_path / "copy.jsonl"))
    write_jsonl(original, [passage("c"), passage("d")], ["c", "d"])
    with pytest.raises(KeyboardInterrupt):
        corpus.ingest(
            original, replace=True, cycle_size=1, on_cycle=mock.Mock(side_effect=KeyboardInterrupt)
        )
    (tmp_path / "test.jsonl").write_text(json.dumps({"question": question}) + "\n")
    corpus.ingest(tmp_path / "test.jsonl", benchmark=True)
    assert released(corpus) == ["clean", "c", "d"]


def test_an_id_of_different_texts_in_two_inputs_is_refused(corpus, tmp_path):
    crawl = write_jsonl(tmp_path / "crawl.jsonl", [passage("a")], [1])
    corpus.ingest(crawl, write_jsonl(tmp_path / "wiki.jsonl", [passage("b")], [1]))
    with pytest.raises(FoldError) as refusal:
        corpus.withdraw(1, purge=True)
    for words in ("crawl.jsonl", "wiki.jsonl", "--source", "--all-matches"):
        assert words in str(refusal.value)
    assert released(corpus, "text") == [passage("a"), passage("b")]


def test_a_stranger_with_the_id_and_length_of_a_purged_document_stays(corpus, tmp_path):
    corpus.ingest(write_jsonl(tmp_path / "a.jsonl", [passage("a"), passage("b")], ["1", "2"]))
    corpus.withdraw("1", purge=True)
    other = write_jsonl(tmp_path / "other/b.jsonl", [passage("x"), passage("y")], ["1", "77"])
    corpus.ingest(other, replace=True)
    assert released(corpus, "text") == [passage(topic) for topic in "bxy"]


def test_a_purged_text_returns_neither_from_a_stored_copy_nor_in_a_later_file(store, corpus):
    add(store, "a0", "a0.copy", "b0", "c0")
    corpus.withdraw(["a0", "b0"], purge=True)
    add(store, "b0", "b0.copy", "d0")
    assert released(corpus) == ["c0", "d0"]


def test_a_rewind_keeps_a_later_takedown_of_an_earlier_document(store, corpus):
    add(store, "a0", "b0")
    add(store, "c0")
    corpus.withdraw("a0", with_duplicates=True)
    corpus.rewind(1)
    assert standing(store) == {"a0": "withdrawn", "b0": "admitted"}


def test_a_release_that_never_appeared_is_no_release(store, corpus):
    add(store, "a0", "b0", "c0")
    publish = mock.patch("fold_assets.releases.draft.Draft.publish", side_effect=KeyboardInterrupt)
    with publish, pytest.raises(KeyboardInterrupt):
        corpus.release("v1")
    assert (corpus.status().releases, corpus.withdraw("a0").releases) == ([], {})
    with pytest.raises(FoldError, match="v1"):
        corpus.release("v2", since="v1")
    assert released(corpus) == ["b0", "c0"]


def test_readers_know_a_release_that_appeared_just_before_an_interruption(store, corpus, tmp_path):
    add(store, "a0")
    noting = mock.patch("fold_assets.store.releases.mark_published", side_effect=KeyboardInterrupt)
    with noting, pytest.raises(KeyboardInterrupt):
        corpus.release("v1")
    assert corpus.status().releases == ["v1"]
    assert corpus.explain("a0").documents[0]["releases"] == ["v1"]
    assert [each["name"] for each in corpus.report(tmp_path / "report.html").releases] == ["v1"]


def test_the_card_of_an_unfinished_release_is_known_after_a_rewind(store, corpus, tmp_path):
    add(store, "a0")
    add(store, "b0")
    move = LocalFolder.move

    def all_but_the_manifest(folder, path, to):
        if to == "manifest.json":
            raise KeyboardInterrupt
        move(folder, path, to)

    moving = mock.patch.object(LocalFolder, "move", all_but_the_manifest)
    with moving, pytest.raises(KeyboardInterrupt):
        corpus.release("v1", out=tmp_path / "out")
    corpus.rewind(1)
    assert corpus.release("v1", out=tmp_path / "out").documents == 1


def test_a_takedown_follows_its_own_file_among_files_of_one_name(corpus, tmp_path):
    def write(month, rows):
        texts = [f"{month} document number {row}" for row in range(rows)]
        return write_jsonl(tmp_path / "crawl" / month / "part-0.jsonl", texts, range(rows))

    corpus.ingest(april := write("april", 20))
    corpus.ingest(write("may", 20))
    corpus.withdraw(5, source=april, purge=True)
    write("april", 21)
    write("may", 21)
    assert corpus.ingest(tmp_path / "crawl", replace=True).taken_down == 1
    fives = [text for text in released(corpus, "text") if text.endswith(" 5")]
    assert fives == ["may document number 5"]
