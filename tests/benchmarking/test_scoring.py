import sys

import numpy as np
import pytest

from benchmarks import generators
from benchmarks.corpus import Corpus
from benchmarks.processes import BenchError, program
from benchmarks.report import Bar, Report
from benchmarks.scoring import Scorer, neighbour_recall, score_stream, survivors


def test_leaks_and_lost_content_are_counted_and_blanks_are_not():
    scorer = Scorer(["one two", "One, two!", "one two", "alone", "", " "])
    score = scorer.score(np.array([True, False, True, False, False, True]))
    assert score == {"recall": 0.5, "leaked": 1, "unjustified": 1}


def test_the_stream_is_scored_by_what_was_planted():
    numbers = np.arange(40)
    dropped = np.isin(numbers, (0, 17, 18, 19, 38))
    expected = {"recall, oldest": 0.5, "recall, any age": 1, "wrongly dropped": 2}
    assert score_stream(numbers, dropped) == expected


@pytest.mark.parametrize(
    ("found", "hamming", "recall"),
    [
        ([0, 1], False, 1),
        ([0, 2], False, 0.5),
        ([0, 2], True, 1),
        ([0, 0], True, 0.5),
        ([-1, 3], True, 0),
    ],
)
def test_neighbours_count_once_and_by_the_distance_searched_for(found, hamming, recall):
    held = np.array([[0b11], [0b11111], [0], [0b11111100]], np.uint64)
    assert neighbour_recall(held, held[:1], np.array([found]), hamming=hamming) == recall


def test_a_program_is_scored_by_the_survivors_that_it_writes(tmp_path):
    source = generators.write(generators.stream, range(200), tmp_path / "news.parquet")
    (tmp_path / "shards").mkdir()
    corpus = Corpus.prepare(source, tmp_path / "shards", 3)
    with pytest.raises(BenchError, match="no survivor"):
        survivors(tmp_path / "out", corpus.documents)
    program(sys.executable, "deduplicator", corpus.shards, tmp_path / "out")
    kept = survivors(tmp_path / "out", corpus.documents)
    assert (len(list(corpus.shards.iterdir())), kept.sum()) == (3, 180)
    assert Scorer(corpus.texts()).score(kept) == {"recall": 1, "leaked": 0, "unjustified": 0}


def test_a_missed_bar_is_still_missed_when_saved_and_shown(tmp_path):
    bars = [
        Bar("a", 7.9, 8, 15),
        Bar("b", 8, 8, 15),
        Bar("c", 15, 8, 15),
        Bar("d", 1, 0, at_most=True),
    ]
    Report(bars=bars).save(tmp_path / "report.json")
    report = Report.load(tmp_path / "report.json")
    assert [bar.verdict for bar in report.bars] == ["MISSED", "met", "aim met", "MISSED"]
    assert "| d | 1 | ≤ 0 |  | MISSED |" in report.markdown("suite")
