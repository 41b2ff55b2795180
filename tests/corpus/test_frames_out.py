"""`admitted` and `decisions`."""

import json
import time

import polars as pl
import pytest
from processes import command, finish
from stores import make_texts, write_jsonl

from fold_assets import Corpus, FoldError
from fold_assets.releases import documents, frames


@pytest.fixture
def corpus(store, tmp_path):
    corpus = Corpus(store.root)
    corpus.ingest(write_jsonl(tmp_path / "a.jsonl", [*make_texts(59), ""]), cycle_size=30)
    return corpus


def test_decisions_are_the_rows_of_the_view(corpus, store, monkeypatch):
    monkeypatch.setattr(frames, "QUERIED_DOCS", 7)
    corpus.withdraw("a-0")
    with store.connect() as connection:
        view = connection.sql("FROM decisions ORDER BY doc").pl()
    assert corpus.decisions().collect().equals(view)
    assert corpus.decisions(2).collect().equals(view.filter(cycle=2))
    kept = view.filter(cycle=2, decision="admitted")["id"]
    assert corpus.admitted(2).collect()["id"].equals(kept)


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
@pytest.mark.parametrize(
    "query",
    [
        lambda frame: frame.select(pl.len()),
        lambda frame: frame.select("text", "id").head(25),
        lambda frame: frame.filter(pl.col("id") > "a-3").select("text").head(9),
        lambda frame: frame.head(9).filter(pl.col("id") > "a-3"),
        lambda frame: frame.tail(3),
        lambda frame: frame.head(0),
    ],
)
def test_a_query_gives_what_it_would_on_the_whole_frame(shared, query, engine):
    whole = shared.admitted().collect()
    assert query(shared.admitted()).collect(engine=engine).equals(query(whole))


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("frames")
    corpus = Corpus(folder / "store")
    corpus.ingest(write_jsonl(folder / "a.jsonl", make_texts(60)), cycle_size=20)
    return corpus


def test_text_is_read_only_as_far_as_it_is_asked_for(shared, monkeypatch):
    read, real = [], documents._read
    monkeypatch.setattr(documents, "_read", lambda s, d, c: (read.append(c), real(s, d, c))[1])
    frame = shared.admitted()
    assert read == []
    frame.select("id").head(1).collect()
    assert read == [["id"]]


def test_a_frame_stays_as_it_was_while_another_process_ingests(corpus, store, tmp_path):
    lazy = corpus.admitted(), corpus.decisions()
    before = pl.collect_all(lazy)
    half_read = corpus.admitted().collect_batches(chunk_size=1)
    next(half_read)
    later = write_jsonl(tmp_path / "b.jsonl", make_texts(50, seed=1))
    with command(store, "ingest", later, "--cycle-size", 25) as ingest:
        while ingest.poll() is None:
            assert all(map(pl.DataFrame.equals, pl.collect_all(lazy), before))
            time.sleep(0.5)
        finish(ingest)
    corpus.withdraw("a-0")
    with store.lock():
        assert all(map(pl.DataFrame.equals, pl.collect_all(lazy), before))
    assert 1 + sum(map(len, half_read)) == len(before[0])
    assert corpus.decisions().collect().height == 110


def test_a_frame_of_what_is_gone_fails_and_shows_nothing_else(corpus):
    frame = corpus.admitted()
    duplicate = corpus.decisions().filter(decision="duplicate").collect()["id"][0]
    whole = frame.collect()
    corpus.withdraw(duplicate, purge=True)
    assert frame.collect().equals(whole)
    corpus.withdraw("a-0", purge=True)
    with pytest.raises(FoldError, match="purged since"):
        frame.select("id").collect()
    corpus.rewind(0)
    with pytest.raises(FoldError, match="rewound"):
        frame.collect()
    assert corpus.admitted().collect().columns == ["id", "text"]
    assert corpus.decisions().collect().is_empty()


def test_the_columns_are_those_of_a_release_whatever_the_inputs_held(store, tmp_path):
    rows = [
        {"id": 1, "text": "one", "meta": {"a": 1}, "any": 1, "tags": []},
        {"id": "x", "text": "two", "meta": {"b": [1.5]}, "any": {"k": "v"}, "none": None},
    ]
    corpus = Corpus(store.root)
    for number, row in enumerate(rows):
        (path := tmp_path / f"{number}.jsonl").write_text(json.dumps(row))
        corpus.ingest(path)
    released = pl.read_parquet(f"{corpus.release('v1').location}/data")
    assert corpus.admitted().collect().to_dicts() == released.to_dicts()
