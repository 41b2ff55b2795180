"""Releases as the real libraries read them."""

import datetime as dt
import json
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

A, B, C = make_texts(3, twins=0)
FORMATS = ["parquet", "jsonl"]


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
