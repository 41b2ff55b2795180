import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest
from readers.folders import SHAPES, documents, record, write
from readers.samples import read_input

from fold_assets.readers import discover

DATA = SHAPES / "hive-partition-columns" / "data"


def test_a_partition_becomes_a_column(read, anywhere):
    found = read(anywhere(DATA))
    assert (found["lang"], found.layouts) == (["de", "en"], ["hive"])


@pytest.mark.parametrize("kind", ["parquet", "ipc"])
def test_values_and_types_are_those_that_pyarrow_reads(tmp_path, kind):
    keys = {
        "site": ["a b/c=%20+", "é", None, "7"],
        "year": ["2025", "007", "-1", None],
        "big": ["1", "2", "3", str(2**31)],
        "day": ["2026-01-01", "1.5", "true", ""],
    }
    folder = tmp_path / "in"
    ds.write_dataset(
        documents(1, 2, 3, 4, **keys),
        folder,
        format=kind,
        partitioning=list(keys),
        partitioning_flavor="hive",
    )
    theirs = ds.dataset(folder, format=kind, partitioning="hive").to_table().sort_by("id")
    files = discover([str(folder)], tmp_path / "spool").inputs
    ours = pa.concat_tables(read_input(file).table for file in files).sort_by("id")
    assert ours.to_pylist() == theirs.to_pylist()
    assert ours.select(keys).schema.types == theirs.select(keys).schema.types


def test_any_format_at_any_depth_has_them_and_each_dataset_its_own_types(read, tmp_path):
    files = {
        "a/n=1/more/k%20y=x/a.jsonl": record(1),
        "a/n=2/b.csv": "text\nwords",
        "b/n=x/c.txt": "words",
        "c/n=3.jsonl": record(2),
    }
    found = read(write(tmp_path / "in", files))
    assert (found["n"], found["k y"]) == ([1, 2, "x", None], ["x", None, None, None])


def test_a_key_above_the_given_folders_counts_where_it_tells_them_apart(read):
    assert read(DATA / "lang=en")["lang"] == [None]
    assert read(DATA / "lang=en", DATA / "lang=de")["lang"] == ["en", "de"]
    assert read(DATA / "*" / "*.parquet")["lang"] == ["de", "en"]


def test_a_column_that_the_files_have_too_keeps_its_type(read, tmp_path):
    frame = pl.from_arrow(documents(1, 2, code=["007", "008"], ok=[True, False]))
    frame.write_parquet(tmp_path / "in", partition_by=["code", "ok"])
    assert read(tmp_path / "in").rows == frame.to_dicts()


def test_where_file_and_folder_disagree_both_values_stay(read, tmp_path):
    found = read(write(tmp_path / "in", {"lang=en/a.jsonl": '{"text": "t", "lang": "en-GB"}'}))
    assert (found["lang"], found["input_lang"]) == (["en"], ["en-GB"])
