"""`Corpus`, as a user's program meets it."""

import json
import pickle
import subprocess
import sys

import polars as pl
import pytest
from curated import passage
from stores import make_texts, write_jsonl

from fold_assets import Corpus, FoldError


def test_a_corpus_goes_from_files_to_a_release(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    texts = make_texts(90)
    for day in range(3):
        write_jsonl(tmp_path / f"crawl/january/{day}.jsonl", texts[30 * day :][:30])

    corpus = Corpus("stores/web", threshold=0.8)
    assert not (tmp_path / "stores").exists()
    report = corpus.ingest("crawl/january/")
    long = corpus.admitted().filter(pl.col("text").str.len_bytes() > 315).collect()
    third = corpus.decisions(cycle=3).collect()
    release = corpus.release("v1", out="datasets/v1")

    assert report.admitted + report.duplicates == 90
    assert 0 < report.duplicates == release.duplicates
    data = pl.read_parquet("datasets/v1/data")
    assert 0 < len(long) < len(data) == report.admitted
    assert corpus.admitted().collect().equals(data)
    assert third["id"].to_list() == [f"2-{row}" for row in range(30)]
    assert (third["decision"] == "duplicate").sum() == report.by_cycle[2].duplicates
    assert corpus.status().settings.threshold == 0.8
    assert corpus.verify().ok
    assert corpus.verify("datasets/v1").ok


def test_each_method_reports_what_its_command_prints(store, cli, tmp_path):
    corpus = pickle.loads(pickle.dumps(Corpus(store.root)))
    corpus.ingest(pl.DataFrame({"id": [7, 8], "text": [passage("a"), passage("a", 1)]}))

    def printed(*arguments, **options):
        return json.loads(cli(*arguments, "--json", **options).stdout)

    assert corpus.status() == printed("status")
    assert corpus.explain(8) == printed("explain", 8)
    assert corpus.explain(8).documents[0].twin.id == 7
    assert corpus.explain(text=passage("a")) == printed(
        "explain", "--text", "-", input=passage("a")
    )
    assert corpus.verify() == printed("verify")
    assert corpus.report(tmp_path / "r.html") == printed("report", "--out", tmp_path / "r.html")
    assert [row.id for row in corpus.withdraw(7).readmitted] == ["8"]
    assert corpus.rewind(1, undo_curation=True).other_entries == {"withdrawal": 1}
    assert corpus.admitted().collect()["id"].to_list() == [7]


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda root: Corpus(root, treshold=0.8), "unknown setting 'treshold'"),
        (lambda root: Corpus(root, threshold=0.2), "threshold must be from 0.5 to 1"),
        (lambda root: Corpus(root, threshold="high"), "threshold must be a number"),
        (lambda root: Corpus(root, threshold=0.9), "threshold is 0.7, not 0.9"),
        (lambda root: Corpus(root, lines="no"), "lines must be true or false"),
        (lambda root: Corpus(None), "store must be a path"),
        (lambda root: Corpus(root / "none").status(), "there is no store"),
        (lambda root: Corpus(root).ingest(root / "none"), "none"),
        (lambda root: Corpus(root).ingest(max_rejected="many"), "a percentage"),
        (lambda root: Corpus(root).ingest([{"text": "a"}]), "not dict"),
        (lambda root: Corpus(root).ingest(pl.Series(["a"])), "this Series cannot be read"),
        (lambda root: Corpus(root).ingest(pl.DataFrame({"x": [1]})), "x"),
        (lambda root: Corpus(root).decisions(cycle=2), "cycle 2 is not committed"),
        (lambda root: Corpus(root).admitted(cycle=[1]), "cycle must be a whole number"),
        (lambda root: Corpus(root).release("v1", format="csv"), "one of parquet, jsonl"),
        (lambda root: Corpus(root).release(1), "name must be text"),
        (lambda root: Corpus(root).explain(), "either an id or a text"),
        (lambda root: Corpus(root).withdraw(), "name the documents"),
        (lambda root: Corpus(root).withdraw("nobody"), "no document has the id 'nobody'"),
        (lambda root: Corpus(root).rewind(), "either a cycle or pending"),
        (lambda root: Corpus(root).rewind(-1), "cycle must be a whole number"),
    ],
)
def test_a_mistake_raises_fold_error_and_changes_nothing(one_cycle, mistake, words):
    before = Corpus(one_cycle).status().ledger_hash
    with pytest.raises(FoldError, match=words):
        mistake(one_cycle)
    assert Corpus(one_cycle).status().ledger_hash == before


@pytest.fixture(scope="module")
def one_cycle(tmp_path_factory):
    root = tmp_path_factory.mktemp("one") / "store"
    Corpus(root).ingest(pl.DataFrame({"text": ["one"]}))
    return root


UNTOUCHED = """
import gc, logging, os, signal, sys, threading, warnings

def state():
    return (
        dict(os.environ), list(sys.meta_path), list(sys.path), gc.get_threshold(), gc.isenabled(),
        gc.get_freeze_count(), sys.getswitchinterval(), sys.stdout, sys.stderr, sys.excepthook,
        list(logging.root.handlers), logging.root.level, threading.active_count(),
        [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
    )

before = state()
from fold_assets import Corpus
assert state() == before
assert not {"dagster", "polars", "ray"} & set(sys.modules)
import dagster, pandas
before = state()
Corpus(sys.argv[1]).ingest(pandas.DataFrame({"text": ["one"]}))
assert state() == before
"""


def test_importing_and_using_it_changes_nothing_about_the_process(tmp_path):
    done = subprocess.run([sys.executable, "-c", UNTOUCHED, tmp_path / "s"], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
