"""Single pages of a Parquet file give the rows that Arrow reads from the whole."""

import random

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fold_native.parquet_pages import read_rows

OPTIONS = {
    "use_dictionary": False,
    "write_page_index": True,
    "write_page_checksum": True,
    "write_batch_size": 4,
    "data_page_size": 500,
    "row_group_size": 170,
}
TEXTS = [None if row % 11 == 0 else f"é{row} " * (row % 37) for row in range(1000)]
TABLE = pa.table({"nested": [{"text": "no", "deeper": [{"text": "no"}]}] * 1000, "text": TEXTS})


versions = pytest.mark.parametrize("version", ["1.0", "2.0"])


@versions
@pytest.mark.parametrize("compression", ["zstd", "lz4", "none"])
@pytest.mark.parametrize("rows", [[0], [999], [169, 170], range(3, 1000, 41), range(1000)])
def test_the_rows_are_those_of_the_column_at_the_top(rows, compression, version, tmp_path):
    options = OPTIONS | {"compression": compression, "data_page_version": version}
    pq.write_table(TABLE, tmp_path / "a", **options)
    assert read_rows(tmp_path / "a", "text", np.array(rows)).to_pylist() == [TEXTS[r] for r in rows]


def test_a_column_without_nulls_is_read_too(tmp_path):
    schema = pa.schema([pa.field("text", pa.string(), nullable=False)])
    pq.write_table(pa.table({"text": ["a", "b"]}, schema), tmp_path / "a", **OPTIONS)
    assert read_rows(tmp_path / "a", "text", np.array([1])).to_pylist() == ["b"]


@pytest.mark.parametrize(
    ("column", "options"),
    [("text", {"write_page_index": False}), ("text", {"use_dictionary": True}), ("nested", {})],
)
def test_what_has_no_plain_pages_is_left_to_arrow(column, options, tmp_path):
    pq.write_table(TABLE, tmp_path / "a", **OPTIONS | options)
    assert read_rows(tmp_path / "a", column, np.array([5])) is None


@versions
def test_a_damaged_file_never_gives_other_rows(version, tmp_path):
    path, rng, rows, refused = tmp_path / "a", random.Random(1), np.arange(3, 1000, 41), 0
    options = {"compression": "zstd", "write_statistics": False, "data_page_version": version}
    pq.write_table(TABLE.select(["text"]), path, **OPTIONS | options)
    sound = path.read_bytes()
    for _ in range(600):
        content = bytearray(sound)
        content[-1 - rng.randrange(rng.choice([600, 3000, len(sound)]))] ^= 1 << rng.randrange(8)
        path.write_bytes(content)
        try:
            found = read_rows(path, "text", rows)
            assert found is None or found.to_pylist() == [TEXTS[row] for row in rows]
        except OSError:
            refused += 1
    assert refused > 50
