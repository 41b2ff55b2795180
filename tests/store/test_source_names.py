"""Inputs at different places never share a name."""

import pytest
import released
from readers.servers import confine, web_server
from stores import unpacked, write_jsonl

from fold_assets import Corpus, FoldError


def names(store):
    with store.connect() as connection:
        return [name for (name,) in connection.sql("SELECT source FROM decisions").fetchall()]


def test_a_later_namesake_gets_as_many_folders_as_tell_it_apart(store, tmp_path):
    corpus = Corpus(store.root)
    paths = [tmp_path / place / "part.jsonl" for place in ("a/jan", "a/feb", "b/feb", "c")]
    for path in paths:
        write_jsonl(path, [f"text of {path}"])
    for given in (paths[0], paths[1], tmp_path / "b", paths[3].parent):
        corpus.ingest(given)
    expected = ["part.jsonl", "feb/part.jsonl", "b/feb/part.jsonl", "c/part.jsonl"]
    assert sorted(names(store)) == sorted(expected)
    cycles = released.manifest(released.cut(store))["cycles"]
    assert [cycle["inputs"][0]["name"] for cycle in cycles] == expected

    with pytest.raises(FoldError, match=r"3 inputs are called part\.jsonl"):
        corpus.withdraw(source="part.jsonl")
    assert corpus.withdraw(source="c/part.jsonl").inputs == [str(paths[3])]


def test_the_versions_of_one_file_share_its_name(store, tmp_path):
    corpus, path = Corpus(store.root), tmp_path / "crawl/feb/part.jsonl"
    corpus.ingest(write_jsonl(path, ["first"]))
    write_jsonl(path, ["corrected"])
    corpus.ingest(tmp_path / "crawl", replace=True)
    assert names(store) == ["part.jsonl"] * 2


def test_urls_that_differ_in_their_query_are_numbered(store, monkeypatch):
    with web_server(files := {}) as server:
        confine(monkeypatch, server.url)
        for number in range(3):
            files[f"/get.jsonl?page={number}"] = b'{"text": "page %d"}' % number
            Corpus(store.root).ingest(f"{server.url}/get.jsonl?page={number}")
    assert sorted(names(store)) == ["get.jsonl", "get.jsonl (2)", "get.jsonl (3)"]


def test_the_namesakes_in_an_older_store_are_told_apart_by_its_next_writer(tmp_path):
    store = unpacked("store-format-2-namesakes", tmp_path)
    assert names(store) == ["part.jsonl"] * 2
    index = sorted(store.index_dir.iterdir())
    Corpus(store.root).ingest()
    assert sorted(names(store)) == ["feb/part.jsonl", "part.jsonl"]
    assert sorted(store.index_dir.iterdir()) == index
    assert Corpus(store.root).verify().ok
