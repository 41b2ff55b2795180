"""Releases as the real libraries read them."""

import datetime as dt
import json
import shutil
from decimal import Decimal

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from markdown_it import MarkdownIt
from released import cut, revise, table
from stores import decisions, ingest_files, ingest_texts, make_texts, write_jsonl

from fold_assets.store.store import Store

A, B, C = make_texts(3, twins=0)
FORMATS = ["parquet", "jsonl"]
MAINLY_PARQUET = ["parquet", pytest.param("jsonl", marks=pytest.mark.slow)]


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    monkeypatch.setenv("HF_HOME", str(tmp_path / "hf"))
    import datasets

    monkeypatch.setattr(datasets.config, "HF_HUB_OFFLINE", True)
    monkeypatch.setattr(datasets.config, "HF_UPDATE_DOWNLOAD_COUNTS", False)

    def load_dataset(folder, *config, **options):
        cache = str(tmp_path / "cache")
        (split, rows), *others = datasets.load_dataset(
            str(folder), *config, cache_dir=cache, **options
        ).items()
        assert (split, others) == ("train", [])
        return list(rows)

    return load_dataset


def by_duckdb(folder, format):
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        return connection.sql(f"FROM '{folder}/data/*.{format}'").to_arrow_table().to_pylist()


def by_polars(folder, format):
    scan = {"parquet": pl.scan_parquet, "jsonl": pl.scan_ndjson}[format]
    return scan(f"{folder}/data/*.{format}").collect().to_dicts()


@pytest.mark.parametrize("format", FORMATS)
def test_each_library_loads_exactly_the_admitted_documents(store, small_shards, load, format):
    texts = [*make_texts(60), "2020-01-01", "007", " ", 'é\u2028"\r\n\x00😀']
    ingest_texts(store, texts)
    out, decided = cut(store, format=format), decisions(store)
    admitted = [
        {"id": id_, "text": text}
        for (id_, decision, *_), text in zip(decided, texts, strict=True)
        if decision == "admitted"
    ]
    assert len(list(out.glob("data/*"))) > 3
    assert load(out) == by_duckdb(out, format) == by_polars(out, format) == admitted
    assert [(row["id"], row["twin_id"], row["similarity"]) for row in load(out, "duplicates")] == [
        (id_, twin, similarity) for id_, _, twin, similarity in decided if twin
    ]


@pytest.mark.parametrize("format", FORMATS)
def test_columns_that_differ_between_cycles_load_as_one_table(
    store, tmp_path, small_shards, load, format
):
    early = [
        {"id": 2**62 + n, "text": t, "url": f"u{n}"} for n, t in enumerate(make_texts(9, 5, 0))
    ]
    late = {
        "id": 1,
        "text": A,
        "meta": {"tags": ["x"], "score": 0.5},
        "doc": 3,
        "zip": "007",
    }
    for name, rows in (("early", early), ("late", [late])):
        (tmp_path / f"{name}.jsonl").write_text("\n".join(map(json.dumps, rows)))
        ingest_files(store, tmp_path / f"{name}.jsonl")
    out = cut(store, format=format)
    expected = [dict.fromkeys(early[0] | late) | row for row in [*early, late]]
    assert load(out) == expected
    if format == "parquet":
        assert by_duckdb(out, format) == by_polars(out, format) == expected


@pytest.mark.parametrize("format", FORMATS)
def test_every_kind_of_column_is_released_and_none_stops_datasets(store, tmp_path, load, format):
    columns = {
        "when": pa.array([dt.datetime(2024, 5, 6, 7, 8, 9, 10, dt.UTC)] * 2),
        "day": pa.array([dt.date(2024, 5, 6), None]),
        "clock": pa.array([dt.time(1, 2, 3), None]),
        "price": pa.array([Decimal("1.50"), None]),
        "raw": pa.array([b"\x00\xff", None]),
        "language": pa.array(["en", "fr"]).dictionary_encode(),
        "vector": pa.array([[1.0, 2.0], [3.0, 4.0]], pa.list_(pa.float32(), 2)),
        "spans": pa.array([[{"at": 1}], []]),
        "counts": pa.array([[("a", 1)], None], pa.map_(pa.string(), pa.int64())),
        "nothing": pa.nulls(2),
    }
    given = pa.table({"id": ["a", "b"], "text": [A, B], **columns})
    pq.write_table(given, tmp_path / "in.parquet")
    ingest_files(store, tmp_path / "in.parquet")
    out = cut(store, format=format)
    first, _ = load(out)
    expected = given.to_pylist()[0]
    if format == "parquet":
        assert table(out).to_pylist() == given.to_pylist()
        del expected["counts"]
        assert "(`datasets` skips it)" in (out / "README.md").read_text()
    else:
        expected |= {"clock": "01:02:03.000000", "price": "1.50", "raw": "AP8=", "counts": {"a": 1}}
    assert first == expected


@pytest.mark.parametrize("format", FORMATS)
def test_an_increment_loads_with_its_withdrawals_and_empty_tables(store, load, format):
    ingest_texts(store, [A, B], ids=["a", "b"])
    cut(store)
    ingest_texts(store, [C], ids=["c"])
    revise(store, (0, "withdrawn", None, None, "exclude"))
    out = cut(store, "v2", since="v1", format=format)
    assert load(out) == [{"id": "c", "text": C}]
    assert [row["id"] for row in load(out, "withdrawn")] == ["a"]
    assert load(out, "duplicates", streaming=True) == []


def test_names_stay_text_in_the_card(store, tmp_path, load):
    name = "x: [a](b) `<img src=x>` | --- #"
    path = write_jsonl(tmp_path / f"{name}\n---\n.jsonl", [A])
    path.write_text(json.dumps({"id": "a", "text": A, name: 1}))
    ingest_files(store, path)
    out = cut(store, name, out=tmp_path / "out")
    _, header, body = (out / "README.md").read_text().split("---\n", 2)
    assert yaml.safe_load(header)["pretty_name"] == name
    page = MarkdownIt().enable("table").render(body)
    assert page.count("<code>x: [a](b) `&lt;img src=x&gt;` | --- #") == 3
    assert "<img" not in page
    assert "<a " not in page
    assert load(out) == [{"id": "a", "text": A, name: 1}]


@pytest.mark.parametrize("format", MAINLY_PARQUET)
def test_datasets_does_not_mistake_one_release_for_another_of_its_name(tmp_path, load, format):
    for owner, text in [("a", A), ("b", B)]:
        store = Store.open(tmp_path / f"store-{owner}", create=True)
        ingest_texts(store, [text, text], ids=[1, f"{owner}2"])
        out = cut(store, out=tmp_path / owner / "v1", format=format)
        assert load(out) == [{"id": "1", "text": text}]
        assert [row["id"] for row in load(out, "duplicates")] == [f"{owner}2"]


@pytest.mark.slow
def test_datasets_does_not_bring_back_what_was_taken_down(store, load):
    ingest_texts(store, [A, B], ids=[1, 2])
    out = cut(store)
    assert len(load(out)) == 2
    shutil.rmtree(out)
    revise(store, (0, "withdrawn", None, None, "exclude"))
    assert load(cut(store, "v2", out=out)) == [{"id": 2, "text": B}]


@pytest.mark.slow
def test_json_rows_with_absent_keys_and_mixed_numbers_load(store, tmp_path, load):
    rows = [
        {"id": 1, "text": A, "args": {"n": 3}},
        {"id": 2, "text": B, "args": {"x": "y", "n": 0.5}},
    ]
    (tmp_path / "a.json").write_text(json.dumps(rows))
    ingest_files(store, tmp_path / "a.json")
    loaded = load(cut(store, format="jsonl"))
    assert [row["args"] for row in loaded] == [{"n": 3, "x": None}, {"n": 0.5, "x": "y"}]


@pytest.mark.parametrize("format", MAINLY_PARQUET)
def test_class_labels_load_with_their_names_where_the_inputs_agree(store, tmp_path, load, format):
    from datasets import ClassLabel, Dataset, Features, List, Value, load_dataset

    def write(name, text, topics):
        features = {
            "text": Value("string"),
            "label": ClassLabel(names=["no", "yes"]),
            "tags": List({"tag": ClassLabel(names=["O", "null", "1"]), "at": Value("int64")}),
            "topic": ClassLabel(names=topics),
        }
        row = {"text": text, "label": 1, "tags": [{"tag": 2, "at": 9}], "topic": 0}
        dataset = Dataset.from_list([row], Features(features))
        if name == "a.parquet":
            dataset.to_parquet(tmp_path / name)
        else:
            dataset.save_to_disk(tmp_path / name)
        return features

    features = write("a.parquet", A, ["sea", "land"])
    write("b", B, ["land", "sea"])
    ingest_files(store, tmp_path / "a.parquet", *(tmp_path / "b").glob("*.arrow"))
    out = cut(store, format=format)
    loaded = load_dataset(str(out), split="train", cache_dir=str(tmp_path / "cache"))
    assert loaded.features == features | {"id": Value("string"), "topic": Value("int64")}
    assert list(loaded["label"]) == [1, 1]


@pytest.mark.slow
def test_names_that_do_not_cover_a_columns_values_are_left_out(store, tmp_path, load):
    stale = {"info": {"features": {"label": {"_type": "ClassLabel", "names": ["only"]}}}}
    rows = pa.table({"text": [A], "label": [5]}, metadata={"huggingface": json.dumps(stale)})
    pq.write_table(rows, tmp_path / "a.parquet")
    ingest_files(store, tmp_path / "a.parquet")
    assert [row["label"] for row in load(cut(store))] == [5]
