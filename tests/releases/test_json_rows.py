"""JSON in, JSON Lines out: each row comes back as it came."""

import json
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from released import cut, table
from stores import ingest_files, make_texts

from fold_assets.readers import limits

A, B = make_texts(2, twins=0)
KEYS = ["a", "b", "c", 'é"', "text", "json_shape"]
SCALARS = [
    [0, 3, -7],
    [3, 3.0, 0.5, -0.0, 1e22, 5e-324],
    [1, 2**53 + 1, 2**63, 2**64 - 1],
    [-1, 2**63, 10**30, -(10**400)],
    ["", "3", "null", "😀\n"],
    [True, False],
    [True, 1, 1.0, "1"],
]


def write(path, rows):
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


def released(store):
    """Spelled out again, since to Python 3 equals 3.0 and the order of keys is nothing."""
    shards = sorted(cut(store, format="jsonl").glob("data/*"))
    return spelled(json.loads(line) for shard in shards for line in shard.read_bytes().splitlines())


def spelled(rows):
    return list(map(json.dumps, rows))


def maker(chance, depth):
    """Makes values that are mostly of one kind, so that their columns get types."""
    kind = chance.choice(["scalar", "array", "object", "object"]) if depth else "scalar"
    scalars = chance.choice(SCALARS)
    item = maker(chance, depth - 1) if kind == "array" else None
    keys = chance.sample(KEYS, chance.randrange(4)) if kind == "object" else []
    members = {key: maker(chance, depth - 1) for key in keys}

    def make():
        if chance.random() < 0.1:
            return None
        if kind == "scalar" or chance.random() < 0.004:
            return chance.choice(scalars)
        if kind == "array":
            return [item() for _ in range(chance.randrange(4))]
        return {key: members[key]() for key in chance.sample(keys, chance.randint(0, len(keys)))}

    return make


def test_an_integer_stays_one_and_an_absent_key_stays_absent(store, tmp_path):
    rows = [{"text": A, "args": {"count": 3}}, {"text": B, "args": {"count": 0.5, "city": "Oslo"}}]
    ingest_files(store, write(tmp_path / "a.jsonl", rows))
    lines = (cut(store, format="jsonl") / "data/part-000000.jsonl").read_text().splitlines()
    assert [line.partition(',"args":')[2] for line in lines] == [
        '{"count":3}}',
        '{"count":0.5,"city":"Oslo"}}',
    ]
    assert table(cut(store, "typed")).column_names == ["id", "text", "args"]


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_random_rows_come_back_though_files_and_chunks_disagree_on_types(
    store, tmp_path, monkeypatch, seed
):
    monkeypatch.setattr(limits, "BLOCK", 4000)
    monkeypatch.setattr(limits, "CHUNK_ROWS", 15)
    chance, rows, paths = random.Random(seed), [], []
    shared = {f"k{n}": maker(chance, n % 5) for n in range(25)}
    for number, name in enumerate(["a.jsonl", "b.json", "c.jsonl"]):
        makers = shared | {f"own{n}": maker(chance, n % 3) for n in range(25)}
        own = [
            {"id": len(rows) + n, "text": text}
            | {key: makers[key]() for key in chance.sample(list(makers), chance.randrange(51))}
            for n, text in enumerate(make_texts(40, seed=number, twins=0))
        ]
        paths.append(write(tmp_path / name, own))
        if name.endswith(".json"):
            paths[-1].write_text(json.dumps(own, indent=1))
        rows += own
    ingest_files(store, *paths, pack=True)
    assert released(store) == spelled(rows)


@pytest.mark.slow
def test_the_id_and_the_text_come_first_and_other_formats_keep_every_column(store, tmp_path):
    first = write(tmp_path / "a.jsonl", [{"n": 1, "content": A, "Text": None, "doc_id": "a"}])
    pq.write_table(pa.table({"id": ["b"], "text": [B], "n": [2.0]}), tmp_path / "b.parquet")
    ingest_files(store, first, text_field="content")
    ingest_files(store, tmp_path / "b.parquet")
    assert released(store) == spelled(
        [
            {"id": "a", "text": A, "n": 1, "input_Text": None},
            {"id": "b", "text": B, "n": 2.0, "input_Text": None},
        ]
    )


def test_a_nested_text_leaves_the_rest_of_its_object(store, tmp_path):
    rows = [{"id": 1, "page": {"body": A}}, {"id": 2, "page": {"n": 1, "body": B, "m": None}}]
    ingest_files(store, write(tmp_path / "a.jsonl", rows), text_field="page.body")
    assert released(store) == spelled(
        [{"id": 1, "text": A}, {"id": 2, "text": B, "page": {"n": 1, "m": None}}]
    )


def test_a_partition_adds_its_column_and_moves_a_namesake_aside(store, tmp_path):
    folder = tmp_path / "in/lang=en/year=2020"
    folder.mkdir(parents=True)
    write(folder / "a.jsonl", [{"id": 1, "text": A, "lang": {"p": 1}}, {"id": 2, "text": B}])
    ingest_files(store, tmp_path / "in")
    assert released(store) == spelled(
        [
            {"id": 1, "text": A, "input_lang": {"p": 1}, "lang": "en", "year": 2020},
            {"id": 2, "text": B, "lang": "en", "year": 2020},
        ]
    )
