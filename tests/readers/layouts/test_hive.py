import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest
from deltalake import write_deltalake
from readers.folders import SHAPES, documents, record, write, zipped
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


@pytest.mark.parametrize(
    "end", ["", "/year=2025", "/year=2025/", "/year=2025/a.jsonl", "/*/*.jsonl"]
)
def test_the_run_of_partitions_that_ends_at_the_path_counts(read, as_folder, tmp_path, end):
    files = {"run=7/lake/licence=mit/year=2025/a.jsonl": record(1)}
    found = read(f"{as_folder(write(tmp_path / 'in', files))}/run=7/lake/licence=mit{end}")
    assert found.rows == documents(1, licence=["mit"], year=[2025]).to_pylist()
    assert found.layouts == ["hive"]


def test_that_run_counts_from_the_working_folder(read, tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path / "licence=mit/year=2025", {"a.jsonl": record(1)}))
    assert read(".").rows == read("a.jsonl").rows
    assert read(".").rows == documents(1, licence=["mit"], year=[2025]).to_pylist()


@pytest.mark.parametrize("folder", ["site=a%20b", "site%3Da%2520b"])
def test_that_run_counts_in_a_url(read, web, folder):
    path = f"/run=7/lake/{folder}/year=2025/a.jsonl"
    web.files[path] = web.files[path.replace("%3D", "=")] = record(1)
    assert read(web.url + path).rows == documents(1, site=["a b"], year=[2025]).to_pylist()


def test_that_run_counts_above_an_archive_whose_own_name_is_no_partition(read, tmp_path):
    folder = write(tmp_path / "licence=mit", {"n=1.zip": zipped({"year=2025/a.jsonl": record(1)})})
    assert read(folder / "n=1.zip").rows == documents(1, year=[2025], licence=["mit"]).to_pylist()


def test_that_run_counts_above_a_delta_table_whose_log_types_its_own_keys(read, tmp_path):
    write_deltalake(tmp_path / "licence=mit", documents(1, n=["7"]), partition_by="n")
    expected = documents(1, n=["7"], licence=["mit"]).to_pylist()
    assert read(tmp_path / "licence=mit/n=7").rows == expected


def test_a_key_further_up_counts_where_it_tells_the_given_paths_apart(read, tmp_path):
    write(tmp_path, {"lang=de/files/a.jsonl": record(1), "lang=en/files/a.jsonl": record(2)})
    german, english = tmp_path / "lang=de/files", tmp_path / "lang=en/files"
    assert read(english)["lang"] == [None]
    assert read(english, german)["lang"] == ["en", "de"]


def test_a_column_that_the_files_have_too_keeps_its_type(read, tmp_path):
    frame = pl.from_arrow(documents(1, 2, code=["007", "008"], ok=[True, False]))
    frame.write_parquet(tmp_path / "in", partition_by=["code", "ok"])
    assert read(tmp_path / "in").rows == frame.to_dicts()


def test_where_file_and_folder_disagree_both_values_stay(read, tmp_path):
    found = read(write(tmp_path / "in", {"lang=en/a.jsonl": '{"text": "t", "lang": "en-GB"}'}))
    assert (found["lang"], found["input_lang"]) == (["en"], ["en-GB"])
