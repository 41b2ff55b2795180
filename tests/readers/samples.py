"""Writes documents in every form that can be read, and reads files without a store."""

import bz2
import csv
import gzip
import io
import json
import lzma
import sys
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fold_assets.columns import SHAPE, TEXT_FIELDS, conform, json_values, release_names, unify
from fold_assets.columns.origin import MADE_UP_ID
from fold_assets.readers import InputError, ReadOptions, discover, read

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


def jsonl(records):
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records).encode()


def json_array(records):
    return json.dumps(records, ensure_ascii=False, indent=2).encode()


def delimited(records, delimiter=","):
    out = io.StringIO()
    writer = csv.DictWriter(out, list(records[0]), delimiter=delimiter)
    writer.writeheader()
    writer.writerows(records)
    return out.getvalue().encode()


def _table(records):
    return records if isinstance(records, pa.Table) else pa.Table.from_pylist(records)


def parquet(records, **options):
    out = io.BytesIO()
    pq.write_table(_table(records), out, **options)
    return out.getvalue()


def arrow(records, start=pa.ipc.new_file):
    out, table = io.BytesIO(), _table(records)
    with start(out, table.schema) as writer:
        writer.write_table(table, max_chunksize=7)
    return out.getvalue()


def warc_record(kind, body, name="x"):
    head = f"WARC/1.0\r\nWARC-Type: {kind}\r\nWARC-Record-ID: {name}\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body + b"\r\n\r\n"


def wet(records):
    pages = (warc_record("conversion", each["text"].encode(), each["id"]) for each in records)
    return warc_record("warcinfo", b"publisher: a test\r\n") + b"".join(pages)


def long_zstd(data):
    """Streamed, so that the frame declares the whole 2 GB window."""
    compressor = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 31})
    return compressor.compress(data) + compressor.flush()


def in_members(compress):
    return lambda data: b"".join(compress(data[n : n + 999]) for n in range(0, len(data), 999))


FORMATS = {
    "parquet": parquet,
    "arrow": arrow,
    "arrows": lambda records: arrow(records, pa.ipc.new_stream),
    "jsonl": jsonl,
    "lines.json": jsonl,
    "json": json_array,
    "csv": delimited,
    "semicolons.csv": lambda records: delimited(records, ";"),
    "tsv": lambda records: delimited(records, "\t"),
    "wet": wet,
}
TEXT_FORMATS = ["jsonl", "json", "csv", "tsv"]
CODECS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "gzip-members": in_members(gzip.compress),
    "zstd": zstd.compress,
    "zstd-frames": in_members(zstd.compress),
    "zstd-long": long_zstd,
    "bzip2": bz2.compress,
    "bzip2-members": in_members(bz2.compress),
    "xz": lambda data: lzma.compress(data, preset=0),
}
# Each encoding, and what --encoding must say for it.
ENCODINGS = {
    "utf-8-sig": None,
    "utf-16": None,
    "utf-16-le": "utf-16-le",
    "utf-16-be": "utf-16-be",
    "utf-32": None,
    "cp1252": "cp1252",
    "mac_roman": "mac_roman",
    "gb18030": "gb18030",
}


BOOKKEEPING = ("row", SHAPE, TEXT_FIELDS, MADE_UP_ID)


@dataclass
class Result:
    table: pa.Table
    rows: list
    rejected: list
    reading: object

    def __getitem__(self, name):
        return json_values(self.table[name])


def read_input(file, **options):
    reading = read(file, ReadOptions(**options))
    chunks = list(reading)
    tables = [chunk.table for chunk in chunks if len(chunk.table)]
    schema = unify([t.schema for t in tables] or [pa.schema({"id": "string", "text": "string"})])
    table = pa.concat_tables([conform(t, schema) for t in tables] or [schema.empty_table()])
    rows = [row for t in tables for row in t["row"].to_pylist()]
    table = table.select([name for name in schema.names if name not in BOOKKEEPING])
    rejected = [tuple(record) for chunk in chunks for record in chunk.rejected]
    return Result(table.rename_columns(release_names(table.schema)), rows, rejected, reading)


def load(folder, name, content, **options):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    (file,) = discover([str(path)], folder / "spool").inputs
    return read_input(file, **options)


def refusal(folder, name, content, **options):
    """Why the file fails. The message must name it, on one line."""
    with pytest.raises(InputError) as caught:
        load(folder, name, content, **options)
    assert name in str(caught.value)
    assert str(caught.value).isprintable()
    return caught.value.reason
