"""Which sources are versions of one input, and which a path names."""

import shutil

import polars as pl
import pyarrow as pa
import pytest
from deltalake import write_deltalake
from placed import inputs, worked_out_again
from readers.folders import tar
from readers.samples import jsonl
from stores import make_texts, register, unpacked, write_jsonl

from fold_assets import Corpus, FoldError
from fold_assets.store.places import sources_at

A, B, C, D = make_texts(4, twins=0)


@pytest.fixture
def corpus(store):
    return Corpus(store.root)


def test_a_path_and_its_links_are_one_input_and_a_namesake_is_another(store, tmp_path):
    (tmp_path / "link").symlink_to("jan")
    register(store, write_jsonl(tmp_path / "jan/a.jsonl", [A]))
    register(store, write_jsonl(tmp_path / "feb/a.jsonl", [B]))
    register(store, write_jsonl(tmp_path / "link/a.jsonl", [C]))
    assert inputs(store) == [[1, 3], [2]]
    assert sources_at(store, f"{tmp_path}/jan") == sources_at(store, f"{tmp_path}/link") == [1, 3]
    assert worked_out_again(store) == [[1, 3], [2]]
    with pytest.raises(FoldError, match="give the whole path"):
        sources_at(store, "a.jsonl")


def test_frames_are_known_by_their_content_and_empty_files_are_not(store, tmp_path):
    for text in (A, B, A):
        register(store, pl.DataFrame({"text": [text]}), force=True)
    register(store, *(write_jsonl(tmp_path / f"{name}.jsonl", []) for name in "ab"), force=True)
    assert inputs(store) == [[1, 3], [2], [4], [5]]


def test_a_folder_moves_file_by_file_and_a_rewind_forgets_that(corpus, store, tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    for name, text in zip("abc", (A, B, C), strict=True):
        write_jsonl(old / f"{name}.jsonl", [text])
    corpus.ingest(old, pack=True)
    (old.rename(new) / "c.jsonl").unlink()
    write_jsonl(new / "a.jsonl", [f"{A} fixed"])
    write_jsonl(new / "d.jsonl", [D])
    corpus.ingest(new, replace=True, source=old, pack=True)
    corpus.ingest(write_jsonl(new / "b.jsonl", [f"{B} fixed"]), replace=True)
    assert inputs(store) == [[1, 4], [2, 6], [3], [5]]
    for folder in (old, new):
        assert [sources_at(store, f"{folder}/{n}.jsonl") for n in "ab"] == [[1, 4], [2, 6]]
    corpus.rewind(1)
    assert inputs(store) == [[1], [2], [3]]
    with pytest.raises(FoldError, match="not an input"):
        sources_at(store, str(new))


def test_a_move_onto_a_known_path_joins_the_two_inputs(corpus, store, tmp_path):
    a, b = write_jsonl(tmp_path / "a.jsonl", [A]), write_jsonl(tmp_path / "b.jsonl", [B])
    corpus.ingest(a, b)
    corpus.ingest(write_jsonl(b, [C]), replace=True, source=a)
    assert inputs(store) == [[1, 2, 3]]
    corpus.rewind(2)
    assert inputs(store) == [[1], [2]]


def test_a_move_that_is_repeated_replaces_no_other_file(corpus, tmp_path):
    one, two, three = (tmp_path / f"{name}.jsonl" for name in ("one", "two", "three"))
    corpus.ingest(write_jsonl(two, [A]), write_jsonl(one, [B]))
    corpus.ingest(write_jsonl(three, [C]), replace=True, source=two)
    for _ in range(2):
        corpus.ingest(write_jsonl(two, [D]), replace=True, source=one)
        assert corpus.admitted().collect()["text"].to_list() == [C, D]


def test_a_copy_stands_for_its_original_until_it_is_replaced(corpus, store, tmp_path):
    a = write_jsonl(tmp_path / "a.jsonl", [A])
    copy = shutil.copy(a, tmp_path / "copy.jsonl")
    corpus.ingest(a, copy)
    copy.unlink()
    assert sources_at(store, str(copy)) == [1]
    corpus.ingest(write_jsonl(copy, [B]), replace=True)
    assert [sources_at(store, str(path)) for path in (a, copy)] == [[1], [2]]
    assert inputs(store) == worked_out_again(store) == [[1], [2]]


def test_a_table_is_one_input_and_an_archive_one_for_each_choice(store, tmp_path):
    for text in (A, B):
        write_deltalake(tmp_path / "table", pa.table({"text": [text]}), mode="append")
    register(store, tmp_path / "table")
    members = {f"{split}.jsonl": jsonl([{"text": t}]) for split, t in (("train", C), ("test", D))}
    (tmp_path / "a.tar").write_bytes(tar(members))
    for split in ("train", "test"):
        register(store, tmp_path / "a.tar", split=split)
    assert inputs(store) == worked_out_again(store) == [[1, 2], [3], [4]]


@pytest.mark.parametrize("name", ["store-format-1-curated", "store-format-2"])
def test_an_older_store_has_places_before_and_after_its_conversion(name, tmp_path):
    old = unpacked(name, tmp_path)
    before = inputs(old)
    with old.lock(), old.transaction() as connection:
        query = "SELECT count(DISTINCT source) FROM source_places"
        assert connection.execute(query).fetchall() == [(sum(map(len, before)),)]
    assert inputs(old) == before
