"""One value that is too long costs only its row, in Parquet and Arrow, however it is stored."""

import errno
import mmap
import random

import duckdb
import polars as pl
import pyarrow as pa
import pytest
from readers.samples import CODECS, arrow, load, parquet, read_input, refusal

from fold_assets.readers import InputError, discover, limits
from fold_assets.readers.formats import parquet as parquet_reader
from fold_assets.readers.formats import parquet_huge_pages

LIMIT = 5_000
LONG = "long " * 20_000
TEXTS = [f"text {n}" * (n % 7) for n in range(300)]
TEXTS[0], TEXTS[5], TEXTS[6], TEXTS[7], TEXTS[8] = LONG, None, LONG + "er", LONG[:LIMIT], LONG[:26]
TEXTS[150], TEXTS[299] = LONG[: LIMIT + 1], LONG
LONG_ROWS = [1, 7, 151, 300]
ENCODINGS = ["dictionary", "PLAIN", "DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"]


@pytest.fixture(autouse=True)
def _small_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_DOCUMENT", LIMIT)
    monkeypatch.setattr(limits, "MAX_RECORD", 4 * LIMIT)


@pytest.fixture
def _little_memory(monkeypatch):
    """Leave no room for a page with `LONG` in it, and fail if Arrow gives one after all."""
    monkeypatch.setattr(parquet_huge_pages, "cache_room", lambda: 0)
    chunks = parquet_reader.table_chunks

    def small(batch):
        assert not isinstance(batch, pa.RecordBatch) or batch.get_total_buffer_size() < len(LONG)
        return batch

    monkeypatch.setattr(parquet_reader, "table_chunks", lambda b, *r: chunks(map(small, b), *r))


def table(kind=None):
    return pa.table({"id": range(1, 301), "text": pa.array(TEXTS, kind), "tag": ["a", "b"] * 150})


def only_the_long_rows_are_lost(result):
    assert result.rejected == [(row, limits.TOO_LONG) for row in LONG_ROWS]
    rows = [row for row in range(1, 301) if row not in LONG_ROWS]
    assert result.rows == result["id"] == rows
    assert result["text"] == [TEXTS[row - 1] for row in rows]
    assert result["tag"] == ["ba"[row % 2] for row in rows]


@pytest.mark.usefixtures("_little_memory")
@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "brotli", "zstd", "lz4"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_neighbours_in_a_huge_page_are_read(tmp_path, encoding, version, codec):
    content = parquet(
        table(),
        compression=codec,
        data_page_version=version,
        use_dictionary=encoding == "dictionary",
        column_encoding=None if encoding == "dictionary" else {"text": encoding},
        write_page_checksum=True,
        write_page_index=True,
    )
    only_the_long_rows_are_lost(load(tmp_path, "a.parquet", content))


@pytest.mark.usefixtures("_little_memory")
@pytest.mark.parametrize("codec", ["plain", "gzip"])
@pytest.mark.parametrize("group", [1, 100, 300])
def test_other_pages_and_row_groups_keep_their_rows(tmp_path, group, codec):
    options = {"data_page_size": 200, "write_batch_size": 4, "dictionary_pagesize_limit": 200}
    content = parquet(table(), row_group_size=group, compression="none", **options)
    only_the_long_rows_are_lost(load(tmp_path, "a.parquet", CODECS[codec](content)))


@pytest.mark.usefixtures("_little_memory")
@pytest.mark.parametrize("writer", ["polars", "V1", "V2"])
def test_the_pages_of_polars_and_duckdb_are_understood(tmp_path, writer):
    path = tmp_path / "written"
    if writer == "polars":
        pl.from_arrow(table()).write_parquet(path)
    else:
        with duckdb.connect() as connection:
            connection.register("rows", table())
            connection.execute(f"COPY rows TO '{path}' (FORMAT parquet, PARQUET_VERSION {writer})")
    only_the_long_rows_are_lost(load(tmp_path, "a.parquet", path.read_bytes()))


KINDS = [pa.string(), pa.large_string(), pa.string_view(), pa.binary(), "dictionary"]


@pytest.mark.parametrize(("write", "room"), [(parquet, 0), (parquet, 1 << 40), (arrow, 0)])
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_any_type_and_any_memory_give_the_same_rows(tmp_path, monkeypatch, kind, write, room):
    monkeypatch.setattr(parquet_huge_pages, "cache_room", lambda: room)
    kind = pa.dictionary(pa.int32(), pa.string()) if kind == "dictionary" else kind
    only_the_long_rows_are_lost(load(tmp_path, "a", write(table(kind))))


@pytest.mark.parametrize("start", [pa.ipc.new_file, pa.ipc.new_stream])
def test_arrow_that_is_too_large_to_be_mapped_is_read_by_batches(tmp_path, monkeypatch, start):
    def no_room(*_, **__):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr(mmap, "mmap", no_room)
    only_the_long_rows_are_lost(load(tmp_path, "a", arrow(table(), start)))


@pytest.mark.parametrize("way", ["arrow", "parquet", "1.0", "2.0"])
def test_a_long_value_is_found_at_any_depth_and_in_any_column(tmp_path, request, way):
    def row(said="hi", note="", raw=b""):
        turns = [{"role": "user", "content": "well"}, {"role": "assistant", "content": said}]
        return {"messages": turns, "notes": [("key", note)], "raw": raw}

    rows = [row(), row(LONG), {}, row(note=LONG), row(raw=b"x" * 2 * LIMIT), row(raw=LONG.encode())]
    kinds = pa.schema({"messages": pa.array([row()["messages"]]).type})
    notes = pa.field("notes", pa.map_(pa.string(), pa.string()))
    rows = pa.Table.from_pylist(rows, kinds.append(notes).append(pa.field("raw", pa.binary())))
    if way in ("arrow", "parquet"):
        content = arrow(rows) if way == "arrow" else parquet(rows)
    else:
        request.getfixturevalue("_little_memory")
        content = parquet(rows, data_page_version=way, use_dictionary=False)
    result = load(tmp_path, "a", content)
    assert result.rejected == [
        (2, limits.TOO_LONG),
        (4, f"'notes' {limits.TOO_LONG_A_VALUE}"),
        (6, f"'raw' {limits.TOO_LONG_A_VALUE}"),
    ]
    assert result.rows == [1, 3, 5]
    assert result.table["raw"].to_pylist() == [b"", None, b"x" * 2 * LIMIT]


def test_a_long_text_in_a_delta_table_costs_only_its_row(tmp_path, monkeypatch):
    from deltalake import write_deltalake

    monkeypatch.setattr(parquet_huge_pages, "cache_room", lambda: 0)
    write_deltalake(tmp_path / "table", table())
    (file,) = discover([str(tmp_path / "table")], tmp_path / "spool").inputs
    result = read_input(file)
    assert [row for row, _ in result.rejected] == LONG_ROWS
    assert result["text"] == [text for row, text in enumerate(TEXTS, 1) if row not in LONG_ROWS]


@pytest.mark.usefixtures("_little_memory")
def test_damage_in_a_huge_page_fails_its_checksum(tmp_path):
    content = parquet(table(), compression="none", write_page_checksum=True)
    assert "checksum" in refusal(tmp_path, "a.parquet", content.replace(b"text 9", b"text 0", 1))


@pytest.mark.parametrize("encoding", ENCODINGS[1:])
def test_random_damage_around_a_huge_page_is_never_a_crash(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(parquet_huge_pages, "cache_room", lambda: 0)
    options = {"use_dictionary": False, "column_encoding": {"text": encoding}}
    content = parquet(table().select(["text"]), compression="none", **options)
    chance, failed = random.Random(encoding), 0
    for _ in range(100):
        damaged = bytearray(content)
        damaged[chance.choice([*range(4, 80), *range(-400, 0)[::5]])] = chance.randrange(256)
        try:
            load(tmp_path, "a.parquet", damaged)
        except InputError:
            failed += 1
    assert failed
