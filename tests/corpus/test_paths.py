"""A URL is never taken for a local path, and a path that cannot be recorded is refused at once."""

import os
from pathlib import Path

import pytest
from stores import ingest_texts, write_jsonl

from fold_assets import Corpus, CorpusComponent, FoldError, corpus_definitions
from fold_native import Deduplicator

URLS = ["s3://bucket/x", Path("gs://bucket/x"), "simplecache::s3://key:secret@bucket/x"]
LATIN_1 = os.fsdecode(b"caf\xe9")


@pytest.fixture(autouse=True)
def untouched_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "here").mkdir()
    monkeypatch.chdir(folder)
    yield
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("url", URLS, ids=str)
@pytest.mark.parametrize(
    "use",
    [
        Corpus,
        lambda url: corpus_definitions("web", store=url),
        lambda url: Deduplicator().save(url),
        Deduplicator.load,
    ],
)
def test_what_needs_a_disk_refuses_a_url_and_shows_no_secret(use, url):
    with pytest.raises(FoldError, match=r"^(s3|gs)://\.\.\. is a URL, and .* on a disk") as raised:
        use(url)
    assert "secret" not in str(raised.value)


def test_a_component_refuses_a_url_as_its_store(tmp_path):
    context = type("Context", (), {"project_root": tmp_path})
    with pytest.raises(FoldError, match="a store needs a folder on a disk"):
        CorpusComponent(name="web", store="s3://bucket/x").build_defs(context)


def test_the_commands_refuse_it_too(cli, tmp_path):
    path, url = write_jsonl(tmp_path / "a.jsonl", ["one"]), "s3://bucket/x"
    for result in (
        cli("ingest", path, "--store", url),
        cli("ingest", path, env={"FOLD_STORE": url}),
        cli("demo", "--store", url),
        cli("evaluate", path, "--out", url),
    ):
        assert (result.exit_code, "is a URL" in result.stderr) == (1, True)


def test_a_url_that_pathlib_has_shortened_is_refused_as_an_output(store):
    ingest_texts(store, ["one"])
    corpus, url = Corpus(store.root), Path("s3://bucket/x")
    for use in (corpus.report, corpus.verify, lambda out: corpus.release("v1", out=out)):
        with pytest.raises(FoldError, match="give a URL as a string"):
            use(url)


def test_a_file_url_is_a_path(cli, tmp_path):
    path, folder = write_jsonl(tmp_path / "a.jsonl", ["one"]), f"file://{tmp_path}"
    for words in (["ingest", path], ["report", "--out", f"{folder}/page.html"]):
        assert cli(*words, "--store", f"{folder}/other").exit_code == 0
    assert (tmp_path / "page.html").exists()
    assert Corpus(tmp_path / "other").status().admitted == 1


def test_a_path_that_is_not_utf8_gets_a_plain_error(store, cli, tmp_path):
    path = write_jsonl(tmp_path / "a.jsonl", ["one"])
    cli("ingest", path)
    for result in (
        cli("ingest", path, "--store", f"{LATIN_1}/store"),
        cli("release", "v1", "--out", f"{LATIN_1}/v1"),
        cli("evaluate", path, "--out", LATIN_1),
    ):
        assert result.exit_code == 1
        assert "caf\\xe9" in result.stderr
        assert "is not UTF-8" in result.stderr
    assert Corpus(store.root).status().releases == []
    assert cli("report", "--out", tmp_path / LATIN_1 / "page.html").exit_code == 0
