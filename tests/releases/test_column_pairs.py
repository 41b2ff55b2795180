"""Every pair of the column types that a store holds meets in one release, and keeps its values.

Each pair is a column. The first input has one type there, the second the other, the third lacks the
column, and the fourth has it with nothing but nulls.
"""

import datetime as dt
import json
import re
import shutil
import uuid
from decimal import Decimal
from itertools import combinations_with_replacement
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import released

from fold_assets import Corpus
from fold_assets.columns import json_values
from fold_assets.store.store import Store

SHAPES = Path(__file__).parents[1] / "fixtures/shapes"
MOMENT = dt.datetime(2024, 2, 29, 1, 2, 3)


def leaf(value, kind=None):
    return pa.array([value, None, value], kind)


def in_list(values, make=pa.ListArray):
    """A full list, a null and an empty list."""
    return make.from_arrays([0, 2, 2, 2], values[:2], mask=pa.array([False, True, False]))


def in_struct(values, name="a"):
    return pa.StructArray.from_arrays([values], [name], mask=pa.array([False, False, True]))


def in_map(values):
    return pa.MapArray.from_arrays([0, 2, None, 2], pa.array(["k", "l"]), values[:2])


JSON = pa.ExtensionArray.from_storage(pa.json_(), leaf('{"a":[1,"é"]}'))
UUID = leaf(uuid.UUID(int=5).bytes, pa.uuid())
TYPES = {
    "null": pa.nulls(3),
    "bool": leaf(True),
    "int8": leaf(-1, pa.int8()),
    "int64": leaf(2**62 + 1),
    "uint32": leaf(7, pa.uint32()),
    "uint64": leaf(2**64 - 1, pa.uint64()),
    "float16": leaf(0.5).cast(pa.float16()),
    "float32": leaf(0.25, pa.float32()),
    "float64": leaf(0.1),
    "decimal32": leaf(Decimal("1.5"), pa.decimal32(4, 1)),
    "decimal128": leaf(Decimal("1.25"), pa.decimal128(9, 2)),
    "decimal256": leaf(Decimal(f"{10**45}.5"), pa.decimal256(50, 1)),
    "string": leaf("é"),
    "large_string": leaf("7", pa.large_string()),
    "binary": leaf(b"\xff\0"),
    "large_binary": leaf(b"a", pa.large_binary()),
    "fixed_binary": leaf(b"ab", pa.binary(2)),
    "date": leaf(MOMENT.date()),
    "time32": leaf(MOMENT.time(), pa.time32("ms")),
    "time64": leaf(MOMENT.time(), pa.time64("ns")),
    "local": leaf(MOMENT, pa.timestamp("ms")),
    "utc": leaf(MOMENT, pa.timestamp("us", "UTC")),
    "tokyo": leaf(MOMENT, pa.timestamp("ms", "Asia/Tokyo")),
    "nanoseconds": leaf(MOMENT, pa.timestamp("ns", "UTC")),
    "duration": leaf(5, pa.duration("s")),
    "uuid": UUID,
    "json": JSON,
    "vector": leaf([1.0, 2.0], pa.list_(pa.float32(), 2)),
    "list_of_null": in_list(pa.nulls(3)),
    "list_of_int": in_list(leaf(1)),
    "list_of_uuid": in_list(UUID),
    "list_of_json": in_list(JSON),
    "large_list_of_json": in_list(JSON, pa.LargeListArray),
    "lists_of_json": in_list(in_list(JSON)),
    "turns_of_string": in_list(in_struct(leaf("a"))),
    "turns_of_json": in_list(in_struct(JSON)),
    "turns_of_others": in_list(in_struct(in_list(UUID), "b")),
    "struct_of_int": in_struct(leaf(1)),
    "struct_of_json": in_struct(JSON),
    "struct_of_list": in_struct(in_list(JSON), "b"),
    "map_of_int": in_map(leaf(1)),
    "map_of_null": in_map(in_struct(in_list(pa.nulls(3)))),
    "map_of_json": in_map(JSON),
    "map_of_list": in_map(in_list(JSON)),
    "list_of_map": in_list(in_map(UUID)),
}
PAIRS = {f"{a}+{b}": (a, b) for a, b in combinations_with_replacement(TYPES, 2)}


def documents(number, columns):
    return pa.table({"text": [f"row {row} of {number}" for row in range(3)], **columns})


INPUTS = [
    documents(0, {name: TYPES[first] for name, (first, _) in PAIRS.items()}),
    documents(1, {name: TYPES[second] for name, (_, second) in PAIRS.items()}),
    documents(2, {}),
    documents(3, {name: pa.nulls(3, TYPES[first].type) for name, (first, _) in PAIRS.items()}),
]


def meaning(value):
    """A wider type has members that are null, and more zeros after the point."""
    if isinstance(value, dict):
        return {key: meaning(member) for key, member in value.items() if member is not None}
    if isinstance(value, list):
        return [meaning(item) for item in value]
    if isinstance(value, str) and "." in value:
        return re.sub(r"\.?0+(?=Z?$)", "", value)
    return (value,) if isinstance(value, bool) else value


@pytest.fixture(scope="module", params=["one cycle", "a cycle each"])
def filled(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pairs")
    for number, table in enumerate(INPUTS):
        with pa.ipc.new_file(folder / f"{number}.arrow", table.schema) as file:
            file.write_table(table)
    Corpus(folder / "store").ingest(folder / "*.arrow", pack=request.param == "one cycle")
    return folder / "store"


@pytest.fixture
def store(filled, tmp_path):
    return Store.open(shutil.copytree(filled, tmp_path / "store"))


def changed_columns(columns):
    def given(name):
        parts = (json_values(t[name]) if t.num_columns > 1 else [None] * 3 for t in INPUTS)
        return [value for part in parts for value in part]

    return [name for name in PAIRS if meaning(columns(name)) != meaning(given(name))]


@pytest.mark.parametrize("form", [{}, {"as_input": True, "annotate": True}], ids=str)
def test_parquet_holds_every_value(store, form):
    table = released.table(released.cut(store, **form))
    assert changed_columns(lambda name: json_values(table[name])) == []


def test_json_lines_hold_every_value(store):
    shards = sorted(released.cut(store, format="jsonl").glob("data/*"))
    rows = [json.loads(line) for shard in shards for line in shard.read_bytes().splitlines()]
    assert changed_columns(lambda name: [row.get(name) for row in rows]) == []


def test_a_purge_and_a_frame_take_them_too(store):
    corpus = Corpus(store.root)
    first = corpus.decisions().collect()["id"][0]
    corpus.withdraw(first, purge=True)
    assert corpus.admitted().collect().shape == (11, len(PAIRS) + 2)


@pytest.mark.parametrize("format", ["parquet", "jsonl"])
def test_conversations_of_two_kinds_are_released_together(tmp_path, format):
    inputs = sorted((SHAPES / "mixed-chat-release").iterdir())
    corpus = Corpus(tmp_path / "store")
    corpus.ingest(inputs, pack=True)
    corpus.release("v1", out=tmp_path / "v1", format=format, as_input=True)
    (shard,) = (tmp_path / "v1/data").iterdir()
    if format == "jsonl":
        rows = list(map(json.loads, shard.read_bytes().splitlines()))
    else:
        rows = json_values(pq.read_table(shard).to_struct_array())
    assert meaning(rows) == [json.loads(path.read_bytes()) for path in inputs]
