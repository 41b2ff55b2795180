from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest

from fold_assets.columns.ordering import field_values, ranked
from fold_assets.readers.values import column


def ranks(*columns, highest_wins=True, name="score"):
    tables = (pa.table({"extra.score": values}) for values in columns)
    values = [value for table in tables for value in field_values(table, name)]
    return ranked(values, highest_wins=highest_wins).tolist()


@pytest.mark.parametrize(
    "ascending",
    [
        [["-inf", "-3", ".5", " 9 ", "10", "1e2"]],
        [[2**53], [str(2**53 + 1)], [2**53 + 2]],
        [[float("-inf"), 0.1], [Decimal("0.25")], ["1"], [2], [float("inf")]],
        [[False, True]],
        [pa.array(["9", "10"]).dictionary_encode()],
        [column([1, "2", 2.5])],
        [["CC-MAIN-2023-50", "CC-MAIN-2024-10"]],
        [
            [date(2024, 1, 1)],
            ["2024-01-02T12:00:00+09:00", "2024-01-02T04:00:00Z"],
            [datetime(2024, 1, 2, 5, tzinfo=UTC)],
            ["2024-01-02 06:00"],
        ],
    ],
)
def test_values_rank_by_what_they_mean_whatever_their_type(ascending):
    found = ranks(*ascending)
    assert found == sorted(set(found))
    assert ranks(*ascending, highest_wins=False) == found[::-1]


def test_a_number_ties_with_its_spelling():
    assert len({*ranks([0.1], ["0.1"], ["1e-1"], [Decimal("0.10")])}) == 1


@pytest.mark.parametrize("highest_wins", [True, False])
def test_other_text_ranks_behind_numbers_and_a_null_last(highest_wins):
    columns = [[-5], ["n/a"], [None, "", "NaN"], [float("nan")], [[1]]]
    number, text, *nulls = ranks(*columns, highest_wins=highest_wins)
    assert number > text > max(nulls) == min(nulls)


@pytest.mark.parametrize("other", [{"b": 1}, "no object"])
def test_dots_reach_inside_objects(other):
    table = pa.table({"extra.Meta": column([{"a": {"score": 3}}, other, None])})
    assert field_values(table, "meta.a.score") == [3, None, None]
    assert field_values(table, "meta.a.other") is None
    assert field_values(table, "score") is None
