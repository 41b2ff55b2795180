"""Columns pass through Parquet, as they do in the store, and are then unified as in a release."""

import datetime as dt
import decimal
import io
import uuid

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.samples import arrow, jsonl, load, parquet

from fold_assets.columns import conform, is_json, json_values, unify


def stored(table):
    return pq.read_table(io.BytesIO(parquet(table)))


def joined(tables):
    tables = [stored(table) for table in tables]
    schema = unify(table.schema for table in tables)
    return stored(pa.concat_tables(conform(table, schema) for table in tables))


def from_json(folder, *files):
    contents = (jsonl({"text": "t", "x": value} for value in values) for values in files)
    return joined(load(folder, "a.jsonl", content).table for content in contents)["x"]


def meaning(value):
    """A typed column cannot tell an absent key from a null one, nor 1 from 1.0."""
    if isinstance(value, dict):
        return {key: meaning(member) for key, member in value.items() if member is not None}
    if isinstance(value, list):
        return [meaning(item) for item in value]
    return (value,) if isinstance(value, bool) else value


EDGES = [2**53 + 1, 2**63 - 1, 2**63, 2**64, -(2**63) - 1, 10**30, "007", "2024-01-02", "null"]
VALUES = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        st.integers(-3, 3),
        st.floats(allow_nan=False, allow_infinity=False),
        st.sampled_from(EDGES),
    ),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "A", "b.c", ""]), inner)
    ),
    max_leaves=5,
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(files=st.lists(st.lists(VALUES, min_size=1, max_size=3), min_size=1, max_size=3))
def test_any_json_values_in_any_files_come_out_unchanged(tmp_path_factory, files):
    column = from_json(tmp_path_factory.getbasetemp(), *files)
    assert meaning(json_values(column)) == meaning([value for file in files for value in file])


@pytest.mark.parametrize(
    ("files", "kind"),
    [
        ([["2024-01-02T03:04:05Z"], ["NA"]], pa.string()),
        ([[None], [2**63 - 1]], pa.int64()),
        ([[1], [2**64 - 1]], pa.uint64()),
        ([[-1], [2**64 - 1]], pa.decimal128(20, 0)),
        ([[1], [0.5]], pa.float64()),
        ([[{}], [{"a": 1}], [{"b": [True]}]], pa.struct({"a": "int64", "b": pa.list_(pa.bool_())})),
    ],
)
def test_json_gets_the_plainest_type_that_holds_it(tmp_path, files, kind):
    assert from_json(tmp_path, *files).type == kind


@pytest.mark.parametrize("files", [[[1], ["1"]], [[2**53 + 1], [0.5]], [[True, 1]], [[[1]], [1]]])
def test_values_that_share_no_type_become_json(tmp_path, files):
    column = from_json(tmp_path, *files)
    assert is_json(column.type)
    assert repr(json_values(column)) == repr([value for file in files for value in file])


TYPED = {
    "small": pa.array([-1, None], pa.int8()),
    "half": pa.array([0.5, None], pa.float32()),
    "money": pa.array([decimal.Decimal("1.10"), None], pa.decimal128(9, 2)),
    "moment": pa.array([1_700_000_000_123_456_789, None], pa.timestamp("ns", "Asia/Tokyo")),
    "day": pa.array([dt.date(1, 1, 1), None]),
    "time": pa.array([dt.time(1, 2, 3, 4), None]),
    "span": pa.array([5, None], pa.duration("ms")),
    "raw": pa.array([b"\xff\0", None]),
    "key": pa.array([uuid.UUID(int=5).bytes, None], pa.uuid()),
    "tags": pa.array([[("a", 1), ("b", None)], None], pa.map_(pa.string(), pa.int32())),
    "vector": pa.array([[1.0, 2.0], [3.0, 4.0]], pa.list_(pa.float32(), 2)),
    "nested": pa.array([{"a": [{"b": 1}, None]}, None]),
    "nothing": pa.nulls(2),
}


@pytest.mark.parametrize("write", [parquet, arrow])
def test_typed_columns_keep_values_and_types_beside_a_file_without_them(tmp_path, write):
    first = load(tmp_path, "a", write(pa.table({"text": ["a", "b"], **TYPED}))).table
    table = joined([first, load(tmp_path, "b", write([{"text": "c"}])).table])
    for name, values in TYPED.items():
        expected = pa.chunked_array([values, pa.nulls(1, values.type)])
        assert table[name].equals(expected), name


def test_any_two_typed_columns_of_one_name_keep_their_values(tmp_path):
    tables = [
        load(tmp_path, "a", arrow(pa.table({"text": ["a", "b"], "x": values}))).table
        for values in TYPED.values()
    ]
    for position, first in enumerate(tables):
        for second in tables[:position]:
            expected = json_values(first["x"]) + json_values(second["x"])
            assert json_values(joined([first, second])["x"]) == expected


@pytest.mark.parametrize(
    "values",
    [
        pa.array(["a", None, "a"]).dictionary_encode(),
        pa.array(["a", None, "b"], pa.string_view()),
        pa.array([["a"], None, []], pa.list_view(pa.string())),
        pa.RunEndEncodedArray.from_arrays([2, 3], ["a", None]),
        pa.array([{}, None, {}], pa.struct([])),
        pa.UnionArray.from_sparse(
            pa.array([0, 1, 0], pa.int8()), [pa.array([1, 2, 3]), pa.array(["a", "b", "c"])]
        ),
    ],
    ids=lambda values: str(values.type),
)
def test_arrow_layouts_that_parquet_lacks_keep_their_values(tmp_path, values):
    table = load(tmp_path, "a", arrow(pa.table({"text": list("abc"), "x": values}))).table
    assert json_values(stored(table)["x"]) == values.to_pylist()


@pytest.mark.parametrize("year", [2024, 9999])
def test_times_written_by_spark_do_not_wrap_around(tmp_path, year):
    moment = dt.datetime(year, 12, 31)
    records = [{"text": "t", "x": {"until": [moment]}}]
    table = load(tmp_path, "a", parquet(records, use_deprecated_int96_timestamps=True)).table
    assert table["x"].to_pylist() == [{"until": [moment]}]


def test_columns_that_bear_our_names_are_kept(tmp_path):
    names = ["key", "words", "id", "Text", "input_id", "row", "doc", "source", "extra.x", ""]
    content = jsonl([{name: name for name in names}])
    table = load(tmp_path, "a.jsonl", content, text_field="words", id_field="key").table
    assert table.to_pylist() == [
        {"id": "key", "text": "words", "input_input_id": "id", "input_Text": "Text", "input_": ""}
        | {name: name for name in names[4:-1]}
    ]
