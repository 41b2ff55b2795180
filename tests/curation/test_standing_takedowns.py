"""A takedown follows its document into other deliveries, and strikes no other document."""

import pytest
from stores import make_texts, write_jsonl

from fold_assets import Corpus, FoldError
from fold_assets.curation import withdrawal
from fold_assets.store import segments

A, B, C, D, E, F = make_texts(6, twins=0)


@pytest.fixture
def corpus(store):
    return Corpus(store.root)


def texts(corpus):
    return corpus.admitted().collect()["text"].to_list()


@pytest.mark.slow
def test_a_file_that_left_a_delivery_returns_without_it(corpus, store, tmp_path):
    one, two = tmp_path / "set/one.jsonl", tmp_path / "set/two.jsonl"
    corpus.ingest(write_jsonl(one, [A, B], "12"), write_jsonl(two, [C], "1"), pack=True)
    corpus.withdraw("1", source=one, purge=True)
    one.unlink()
    corpus.ingest(one.parent, replace=True)
    write_jsonl(one, [f"{A} edited", B], "12")
    report = corpus.ingest(one.parent, replace=True)
    assert report.replaced["taken_down"] == 1
    assert (texts(corpus), segments.texts(store, [3])) == ([C, B], [None])
    assert corpus.verify().ok


@pytest.mark.slow
def test_a_delivery_that_replaces_nothing_hides_it_through_a_crash_and_a_rewind(
    corpus, store, tmp_path, monkeypatch
):
    corpus.ingest(write_jsonl(tmp_path / "day1.jsonl", [A, B], "ab"))
    corpus.withdraw("a")
    with monkeypatch.context() as patch:
        patch.setattr(withdrawal, "withdraw", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            corpus.ingest(write_jsonl(tmp_path / "day2.jsonl", [A, C], "ac"), replace=True)
    with store.connect() as connection:
        assert connection.sql("SELECT id FROM corpus ORDER BY doc").fetchall() == [("b",), ("c",)]
    assert texts(corpus) == [B, C]
    with pytest.raises(FoldError, match="half done"):
        corpus.release("v1")
    corpus.ingest(write_jsonl(tmp_path / "day3.jsonl", [D]))
    corpus.rewind(2)
    assert (texts(corpus), corpus.release("v1").documents) == ([B, C], 2)


@pytest.mark.slow
@pytest.mark.parametrize("purge", [False, True])
def test_files_that_count_their_own_ids_are_spared_even_with_equal_lengths(corpus, tmp_path, purge):
    day1 = write_jsonl(tmp_path / "day1.jsonl", [A[:200], B[:210], C[:220]], [1, 2, 3])
    corpus.ingest(day1)
    corpus.withdraw("1", purge=purge)
    corpus.ingest(write_jsonl(day1, [B[:210], C[:220]], [2, 3]), replace=True)
    day2 = write_jsonl(tmp_path / "day2.jsonl", [D[:200], E[:210], F[:220]], [1, 2, 3])
    assert corpus.ingest(day2, replace=True).replaced is None
    assert texts(corpus) == [B[:210], C[:220], D[:200], E[:210], F[:220]]


@pytest.mark.slow
def test_a_row_without_an_id_is_followed_by_its_text_unless_it_was_there_before(corpus, tmp_path):
    def deliver(name, *lines):
        (tmp_path / name).write_text("\n".join(lines))
        corpus.ingest(tmp_path / name, lines=True, replace=True)

    deliver("day1.txt", A, B)
    deliver("day2.txt", B)
    corpus.withdraw(source=tmp_path / "day1.txt")
    deliver("day2.txt", C, A, B)
    assert texts(corpus) == [C, B]


@pytest.mark.slow
def test_a_withdrawn_document_can_become_a_reference(corpus, tmp_path):
    corpus.ingest(write_jsonl(tmp_path / "day.jsonl", [A, B], "ab"))
    corpus.withdraw("a")
    corpus.ingest(write_jsonl(tmp_path / "test.jsonl", [A], "a"), reference=True, replace=True)
    assert corpus.decisions(cycle=2).collect()["decision"].to_list() == ["reference"]
