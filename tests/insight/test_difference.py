import random

import pytest

from fold_assets.insight.difference import MOST_COMPARED, difference


def changes(*texts, **options):
    pieces = difference(*texts, **options)
    return [(p.twin.strip(), p.document.strip()) for p in pieces if p.kind == "changed"]


def words(start, stop):
    return " ".join(f"w{number}" for number in range(start, stop))


@pytest.mark.parametrize(
    ("twin", "document", "expected"),
    [
        ("a b c d", "a x c d e", [("b", "x"), ("", "e")]),
        ("The end, now", "the end later", [("now", "later")]),
        ("The end.", "the end.", [("The", "the")]),
        ("a  b\n", "a b", []),
        ("今天天气很好", "今天天气不好", [("很", "不")]),
    ],
)
def test_only_the_words_that_differ_are_marked(twin, document, expected):
    assert changes(twin, document) == expected


def test_each_side_reads_as_its_text_when_nothing_is_left_out():
    rng = random.Random(0)
    for _ in range(300):
        twin, document = (" ".join(rng.choices("abcde", k=rng.randrange(1, 60))) for _ in "ab")
        pieces = difference(twin, document, context=100, budget=10**6)
        assert "".join(piece.twin for piece in pieces) == twin
        assert "".join(piece.document for piece in pieces) == document
        assert all(p.twin.split() == p.document.split() for p in pieces if p.kind == "same")


def test_long_shared_stretches_are_counted_and_not_shown():
    pieces = difference(words(0, 1000), words(0, 1000).replace("w500", "new"), context=5)
    assert [piece.note or piece.document.strip() for piece in pieces] == [
        "495 shared words",
        words(495, 500),
        "new",
        words(501, 506),
        "494 shared words",
    ]


def test_a_change_at_the_end_of_a_huge_text_is_found():
    shared = words(0, MOST_COMPARED // 2)
    assert changes(f"{shared} old", f"{shared} new") == [("old", "new")]


@pytest.mark.parametrize(
    "other", [words(5000, 10000), words(0, 5000).replace("7 ", "x "), "x" * 9999]
)
def test_the_budget_bounds_what_is_shown(other):
    pieces = difference(words(0, 5000), other, budget=1000)
    assert 0 < sum(max(len(piece.twin), len(piece.document)) for piece in pieces) < 1400
