"""A purge leaves no key that only its documents had, and the other rows as they were."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import released
from stores import ingest_files, withdraw

from fold_assets.columns import conform
from fold_assets.columns.types import JSON, MAX_KEYS
from fold_assets.store import scratch, segment_writer, segments
from fold_assets.store.erasing.segments import erased_everywhere

SECRET = "jane.doe@example.org"
MANY_KEYS = {f"key{number}": number for number in range(MAX_KEYS + 1)}


def write_records(path, others):
    records = ({**own, "id": f"d{n}", "text": f"text {n}", "z": n} for n, own in enumerate(others))
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def tells(path):
    """Say whether a Parquet file has the secret, in its footer or in its compressed pages."""
    table = pq.read_table(path, arrow_extensions_enabled=True)
    notes = [field.metadata for field in table.schema]
    return SECRET.encode() in path.read_bytes() or SECRET in str([table.to_pylist(), notes])


def telling(store):
    return [path.name for path in store.segments_dir.iterdir() if tells(path)]


def lines(store, name, **form):
    folder = released.cut(store, name, format="jsonl", **form)
    return b"".join(released.contents(folder, "data/*").values())


@pytest.mark.parametrize(
    "records",
    [
        [{SECRET: 1}, {"x": None}, {}],
        [{SECRET: None}, {"x": 1}],
        [{"m": {SECRET: 2, "x": 1}}, {"m": {"x": None}}, {"m": None}],
        [{"m": {SECRET: 2}}, {"m": {}}, {"m": None}, {}],
        [{"m": [{SECRET: 2}]}, {"m": []}, {"m": None}],
        [{"m": [[{"a": {SECRET: [1]}}]]}, {"m": [[{"a": {"b": 1.5}}, {"a": {"b": 2}}], []]}],
        [{"m": {SECRET: {"deep": 1}}}, {"m": MANY_KEYS}, {"m": "text"}],
    ],
)
def test_keys_of_json_go_and_the_other_records_keep_their_bytes(store, tmp_path, records):
    ingest_files(store, write_records(tmp_path / "a.jsonl", records))
    withdraw(store, ["d0"])
    before = lines(store, "a"), lines(store, "b", as_input=True)
    order = released.table(released.cut(store, "c", as_input=True)).column_names
    assert telling(store)
    withdraw(store, ["d0"], purge=True)
    assert telling(store) == []
    assert (lines(store, "d"), lines(store, "e", as_input=True)) == before
    folder = released.cut(store, "f", as_input=True)
    assert released.table(folder).column_names == [name for name in order if name != SECRET]
    assert not any(map(tells, folder.glob("data/*")))


@pytest.mark.parametrize("value", [{SECRET: None}, [{SECRET: None}]])
def test_a_key_stays_until_the_last_record_that_has_it_is_purged(store, tmp_path, value):
    records = [{"m": value}, {"m": value}, {"m": type(value)()}]
    ingest_files(store, write_records(tmp_path / "a.jsonl", records))
    withdraw(store, ["d0"], purge=True)
    assert json.loads(lines(store, "a").splitlines()[0])["m"] == value
    withdraw(store, ["d1"], purge=True)
    assert telling(store) == []
    assert json.loads(lines(store, "b"))["m"] == type(value)()


def test_fields_of_typed_columns_go_and_a_column_that_was_always_empty_stays(store, tmp_path):
    both = pa.struct({SECRET: pa.int64(), "x": pa.int64()})
    first, second = {SECRET: 1, "x": 1}, {"x": 2}
    table = pa.table(
        {
            "id": ["d0", "d1", "d2"],
            "text": ["one", "two", "three"],
            "map": pa.array([[("k", first)], [("k", second)], None], pa.map_(pa.string(), both)),
            "large": pa.array([[first], [second], None], pa.large_list(both)),
            "fixed": pa.array([[first], [second], [second]], pa.list_(both, 1)),
            "coded": pa.array([SECRET, "b", "b"]).dictionary_encode(),
            "empty": pa.nulls(3, pa.string()),
        }
    )
    pq.write_table(table, tmp_path / "a.parquet")
    ingest_files(store, tmp_path / "a.parquet")
    withdraw(store, ["d0"], purge=True)
    assert telling(store) == []
    assert released.table(released.cut(store)).to_pylist()[0] == {
        "id": "d1",
        "text": "two",
        "map": [("k", second)],
        "large": [second],
        "fixed": [second],
        "coded": "b",
        "empty": None,
    }


def test_a_purged_conversation_leaves_no_key_and_brings_no_column_of_text(store, tmp_path):
    records = [
        {"id": "d0", "messages": [{"role": "user", "content": "one", SECRET: 1}]},
        {"id": "d1", "messages": [{"role": "user", "content": "two"}]},
    ]
    (tmp_path / "a.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    ingest_files(store, tmp_path / "a.jsonl")
    withdraw(store, ["d0"], purge=True)
    assert telling(store) == []
    assert released.table(released.cut(store)).to_pylist() == records[1:]
    withdraw(store, ["d1"], purge=True)
    (path,) = store.segments_dir.iterdir()
    assert "messages" not in str([pq.read_schema(path).names, pq.read_table(path).to_pylist()])


def test_a_key_goes_from_json_that_was_made_of_a_struct(store, tmp_path):
    ingest_files(store, write_records(tmp_path / "a.jsonl", [{"m": {SECRET: 1}}, {"m": {"x": 1}}]))
    (segment,) = segments.of_cycles(store)

    def as_after_a_wider_chunk(table):
        schema = table.schema
        at = schema.get_field_index("extra.m")
        return conform(table, schema.set(at, schema.field(at).with_type(JSON)))

    with store.transaction():
        wider = segment_writer.rewritten(segment, as_after_a_wider_chunk)
        segment_writer.swap(store, [segment], [wider])
    ((_, copy),) = erased_everywhere(store, np.array([0]))
    assert not tells(copy.path)
    assert next(copy.read())["extra.m"].to_pylist() == [None, '{"x":1}']


def test_a_key_goes_from_the_other_segments_of_its_input(store, tmp_path):
    records = [{"m": {SECRET: 1}}, *[{"m": {"x": 1}}] * 5]
    ingest_files(store, write_records(tmp_path / "a.jsonl", records), cycle_size=2)
    ingest_files(store, write_records(tmp_path / "b.jsonl", [{"m": {"y": 1}}]), force=True)
    withdraw(store, ["d0"], source=tmp_path / "a.jsonl")
    before = lines(store, "a")
    assert len(telling(store)) == 3
    old, new = map(list, zip(*erased_everywhere(store, np.array([0])), strict=True))
    with store.transaction():
        segment_writer.swap(store, old, new)
    scratch.sweep_text(store)
    assert (len(old), telling(store), lines(store, "b")) == (3, [], before)
