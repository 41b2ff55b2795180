"""The real limits, in a real process that may address only 2 GB."""

import gzip
import subprocess
import sys

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from readers.samples import parquet

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")


def letters(megabytes):
    return gzip.compress(b"a" * (1 << 20)) * megabytes


def capped_ingest(folder, *members, name="a.jsonl.gz"):
    (folder / name).write_bytes(b"".join(members))
    script = 'ulimit -v 2000000 && exec "$0" -m fold_assets.cli ingest "$1" --store "$2"'
    words = ["sh", "-c", script, sys.executable, folder / name, folder / "store"]
    return subprocess.run(words, capture_output=True, text=True, timeout=600)


def test_a_small_gzip_of_one_endless_line_is_refused(tmp_path):
    result = capped_ingest(tmp_path, gzip.compress(b'{"text": "'), letters(4096))
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "a.jsonl.gz: line 1 is longer than 200 MB" in line


def test_a_csv_row_past_the_limit_is_refused_for_its_length(tmp_path):
    result = capped_ingest(tmp_path, gzip.compress("text\n😀".encode()), letters(190), name="a.csv")
    assert result.returncode == 1
    assert "limit of 64 MB" in result.stderr


def test_records_past_the_limits_are_rejected_and_their_neighbours_judged(tmp_path):
    deep = b'{"text": "a", "deep": %b%b}\n' % (b"[" * 100_000, b"]" * 100_000)
    start = gzip.compress(deep + '{"text": "😀'.encode())
    result = capped_ingest(tmp_path, start, letters(190), gzip.compress(b'"}\n{"text": "b"}\n'))
    assert result.returncode == 0, result.stderr
    for part in ["row 1: the JSON is nested deeper", "row 2: a text is longer", "1 admitted"]:
        assert part in result.stdout


def as_arrow(table, **options):
    out = pa.BufferOutputStream()
    with pa.ipc.new_file(out, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table)
    return out.getvalue()


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (parquet, {"compression": "snappy", "data_page_version": "1.0", "use_dictionary": True}),
        (parquet, {"compression": "zstd", "data_page_version": "2.0", "use_dictionary": False}),
        (as_arrow, {"compression": "zstd"}),
    ],
    ids=["dictionary", "plain", "arrow"],
)
def test_a_text_of_600_mb_in_a_table_costs_only_its_row(tmp_path, write, options):
    texts = pc.binary_repeat(pa.array(["one", "a", "two"]), pa.array([1, 600 << 20, 1]))
    result = capped_ingest(tmp_path, write(pa.table({"text": texts}), **options), name="a")
    assert result.returncode == 0, result.stderr
    for part in ["row 2: a text is longer", "2 admitted"]:
        assert part in result.stdout
