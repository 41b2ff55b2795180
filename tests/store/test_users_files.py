"""We delete only files that we named, and an output replaces only an earlier one of its kind."""

import json

import pytest
from curated import add, assert_sound, passage
from stores import unpacked, write_jsonl

from fold_assets import Corpus, FoldError
from fold_native import Deduplicator

THEIRS = [
    "benchmarks/my_eval.json",
    "segments/notes.parquet",
    "segments/letter.draft",
    "index/README",
    "index/shard-0001-of-0002/README",
    "index/shard-0001-of-0002/routes/README",
    "scratch/signatures-of-authors/a.png",
    "scratch/evaluation-notes/a.md",
    "scratch/runs/log.txt",
    "dagster/draft/a.py",
]


def plant(root, names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("mine")


def lost(root, names):
    return [name for name in names if not (root / name).is_file()]


def test_no_writer_deletes_what_a_user_put_into_the_store(tmp_path, cli):
    store = unpacked("store-format-1-curated", tmp_path)
    plant(store.root, THEIRS)
    for shards in (0, 2):
        add(store, f"z{shards}", shards=shards)
    Corpus(store.root).withdraw("z0", purge=True)
    path = write_jsonl(tmp_path / "sample.jsonl", ["one", "two"])
    assert cli("evaluate", path, "--methods", "dpk", "--store", store.root).exit_code == 0
    assert lost(store.root, THEIRS) == []
    assert_sound(store)


def test_what_a_killed_writer_left_is_still_deleted(store):
    ours = [
        f"benchmarks/{'a' * 64}.json",
        f"benchmarks/{'a' * 64}.json.77.draft",
        "segments/00000009-0123456789ab.parquet",
        "segments/00000009-0123456789ab.01234567.draft",
        "scratch/signatures-00000009-0123456789ab-01234567/part",
        "scratch/signatures-x_7k2qpz/part",
    ]
    plant(store.root, ours)
    add(store, "a0")
    assert lost(store.root, ours) == ours


def test_making_a_store_spares_names_that_resemble_its_drafts(tmp_path):
    plant(tmp_path, ["store.draft-notes.txt"])
    Corpus(tmp_path).ingest()
    assert lost(tmp_path, ["store.draft-notes.txt"]) == []


def test_a_benchmark_can_be_kept_in_the_folder_of_that_name(store):
    corpus, own = Corpus(store.root), store.benchmarks_dir / "my_eval.jsonl"
    add(store, "a0")
    own.parent.mkdir()
    own.write_text(json.dumps({"question": passage("q")}) + "\n")
    assert [each.name for each in corpus.ingest(own, benchmark=True).benchmarks] == [own.name]
    with pytest.raises(FoldError, match="which the store manages"):
        corpus.release("v1", out=own.parent / "v1")
    corpus.withdraw("a0")
    assert own.exists()


def test_a_report_replaces_only_a_report_or_an_empty_file(store, cli, tmp_path):
    crawl = write_jsonl(tmp_path / "crawl/a.jsonl", ["one"])
    cli("ingest", crawl)
    page, link = tmp_path / "page.html", tmp_path / "link.html"
    page.write_text("<!doctype html><title>My page</title>")
    link.symlink_to(crawl)
    for path in (crawl, page, link):
        before, result = path.read_bytes(), cli("report", "--out", path)
        assert (result.exit_code, "is not a report" in result.stderr) == (1, True)
        assert path.read_bytes() == before
    page.write_text("")
    assert [cli("report", "--out", page).exit_code for _ in range(2)] == [0, 0]
    assert "fold-dedup report" in page.read_text()


@pytest.mark.parametrize("name", ["table.md", "plots.png", "kept/dpk.parquet"])
def test_an_evaluation_replaces_no_other_file(cli, tmp_path, name):
    plant(tmp_path / "out", [name])
    path = write_jsonl(tmp_path / "sample.jsonl", ["one", "two"])
    result = cli("evaluate", path, "--methods", "dpk", "--out", tmp_path / "out")
    assert (result.exit_code, "is not from an evaluation" in result.stderr) == (1, True)
    assert (tmp_path / "out" / name).read_text() == "mine"


def test_an_evaluation_replaces_an_earlier_one(cli, tmp_path):
    for texts in (["one", "two"], ["one", "two", "three"]):
        path = write_jsonl(tmp_path / "sample.jsonl", texts)
        assert cli("evaluate", path, "--methods", "dpk", "--out", tmp_path).exit_code == 0
    assert (tmp_path / "table.md").read_text().startswith("3 documents")


def test_a_save_replaces_no_other_file(tmp_path):
    plant(tmp_path, ["index.manifest"])
    with pytest.raises(FoldError, match="is not from an index"):
        Deduplicator().save(tmp_path)
    assert (tmp_path / "index.manifest").read_text() == "mine"
