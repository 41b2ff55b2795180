"""Names that begin with `_`."""

import pytest
from readers.folders import SHAPES, record, tar, write

from fold_assets.readers.layouts.underscores import REASON
from fold_assets.readers.layouts.whole import is_dataset

SPARK = SHAPES / "spark-underscore"


@pytest.fixture
def table(tmp_path):
    files = {"_errors.jsonl": record(1), "_state/0/a.jsonl": record(2), "a.jsonl": record(3)}
    return write(tmp_path / "in", files)


def test_a_checkpoint_is_no_document(read, anywhere):
    found = read(anywhere(SPARK))
    assert (found.rows, found.skipped) == (read(SPARK / "table/*.parquet").rows, {"0": REASON})


def test_nor_when_the_shell_brings_it_along(read):
    assert read(*SPARK.glob("table/*")).rows == read(SPARK).rows


@pytest.mark.parametrize("glob", ["", "*", "*.jsonl", "**/*.jsonl"])
def test_such_files_and_folders_are_skipped_beside_record_files(read, as_folder, table, glob):
    found = read(f"{as_folder(table)}/{glob}")
    assert (found["id"], found.skipped["_errors.jsonl"]) == ([3], REASON)


def test_they_are_read_when_named_or_included(read, table):
    assert read(table / "_errors.jsonl", table / "a.jsonl")["id"] == [1, 3]
    assert read(table / "_state", table / "a.jsonl")["id"] == [2, 3]
    assert read(table / "_*")["id"] == [1, 2]
    assert read(table, include=["_*", "a.jsonl"])["id"] == [1, 2, 3]
    assert read(table, include="*.jsonl")["id"] == [1, 3]


def test_a_partitions_key_may_begin_so(read, tmp_path):
    files = {"_ckpt/0": "v1", "_day=1/a.jsonl": record(1), "_day=2/a.jsonl": record(2)}
    assert read(write(tmp_path / "in", files))["_day"] == [1, 2]


def test_they_are_data_where_there_are_no_other_record_files(read, tmp_path):
    texts = ["_index.md", "_posts/a.md", "b.md"]
    assert read(write(tmp_path / "site", dict.fromkeys(texts, "words")))["id"] == texts
    files = {"_a.jsonl": record(1), "_raw/_state/a.jsonl": record(2), "_raw/b.jsonl": record(3)}
    assert read(write(tmp_path / "in", files))["id"] == [1, 3]


def test_source_files_are_documents_whatever_their_names(read, tmp_path):
    files = {"__init__.py": "x = 1", "_vendor/a.py": "y = 2", "a.jsonl": record(1)}
    found = read(write(tmp_path / "in", files), source_files=True)
    assert found["id"] == ["__init__.py", "_vendor/a.py", 1]


def test_a_webdatasets_key_may_begin_so(read, tmp_path):
    parts = {"json": b'{"text": "words"}', "jpg": b"\xff"}
    files = {f"{key}.{kind}": parts[kind] for key in ("_a", "b") for kind in parts}
    assert read(write(tmp_path / "in", {"a.tar": tar(files)}))["id"] == ["_a", "b"]


def test_the_inbox_takes_such_a_folder_as_a_whole():
    assert is_dataset(SPARK / "table")
