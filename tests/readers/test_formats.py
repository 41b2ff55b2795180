import gzip

import pytest
from readers.samples import (
    CODECS,
    ENCODINGS,
    FORMATS,
    TEXT_FORMATS,
    jsonl,
    load,
    refusal,
    warc_record,
    wet,
)

from fold_assets.readers import limits

TEXTS = ["NA", "null", "007", "2024-01-02", "1e5", ' "Café", he said;\r\nand\tleft\n', "", "a\\n"]
RECORDS = [{"id": f"0{n}", "text": text} for n, text in enumerate(TEXTS * 12)]


def same(result, records=RECORDS):
    assert result.rejected == []
    assert result.table.select(["id", "text"]).to_pylist() == records


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("kind", FORMATS)
def test_compression_is_recognised_by_content(tmp_path, kind, codec):
    same(load(tmp_path, f"a.{kind}.gz", CODECS[codec](FORMATS[kind](RECORDS))))


@pytest.mark.parametrize("kind", FORMATS)
def test_a_format_is_recognised_without_an_extension(tmp_path, kind):
    same(load(tmp_path, "part-00000", FORMATS[kind](RECORDS)))


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("kind", TEXT_FORMATS)
def test_encodings_give_the_same_text(tmp_path, kind, encoding):
    content = FORMATS[kind](RECORDS).decode().encode(encoding)
    same(load(tmp_path, f"a.{kind}", content, encoding=ENCODINGS[encoding]))


@pytest.mark.parametrize("block", [301, 302, 513])
@pytest.mark.parametrize("kind", FORMATS)
def test_the_size_of_blocks_and_chunks_changes_nothing(tmp_path, monkeypatch, kind, block):
    content = gzip.compress(FORMATS[kind](RECORDS))
    rows = load(tmp_path, f"a.{kind}", content).rows
    monkeypatch.setattr(limits, "BLOCK", block)
    monkeypatch.setattr(limits, "CHUNK_ROWS", 5)
    result = load(tmp_path, f"a.{kind}", content)
    same(result)
    assert result.rows == rows


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.jsonl", ""),
        ("a.json", "[ ]"),
        ("a.csv", "id,text\n"),
        ("a.jsonl.gz", gzip.compress(b"")),
    ],
)
def test_a_file_without_records_is_empty_and_not_bad(tmp_path, name, content):
    same(load(tmp_path, name, content), [])


def test_json_lines_take_any_line_end_and_blank_lines(tmp_path):
    result = load(tmp_path, "a.jsonl", '\n{"text":"a\u2028b"}\r\n \r\n\ufeff{"text":"c"}')
    assert (result["text"], result.rows, result.rejected) == (["a\u2028b", "c"], [2, 4], [])
    assert load(tmp_path, "b.jsonl", '{"text":"a"}\r{"text":"b"}\r')["text"] == ["a", "b"]


def test_a_text_file_is_one_document_unchanged(tmp_path):
    result = load(tmp_path, "a.txt", "text, and more\r\n\r\ntwo, words\n".encode("utf-16"))
    assert result["text"] == ["text, and more\r\n\r\ntwo, words\n"]
    assert result["id"] == ["a.txt"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_with_lines_each_line_is_a_document(tmp_path, end):
    result = load(tmp_path, "a.txt", end.join(["one", "", ' "two"\x0c', "é\u2028"]), lines=True)
    assert (result["text"], result.rows) == (["one", ' "two"\x0c', "é\u2028"], [1, 3, 4])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_wet_that_an_editor_saved_with_a_mark_is_read(tmp_path, encoding):
    same(load(tmp_path, "a.wet", wet(RECORDS).decode().encode(encoding)))


def test_wet_text_may_quote_a_warc_record(tmp_path):
    records = [{"id": "1", "text": "a\n\n" + wet([{"id": "9", "text": "b"}]).decode()}]
    same(load(tmp_path, "a.wet", wet(records)), records)


def test_wet_whose_line_ends_were_converted_is_read_by_its_headers(tmp_path):
    records = [{"id": str(n), "text": "one\r\ntwo\r\n" * 9} for n in range(3)]
    content = wet(records).replace(b"\r\n", b"\n")
    texts = load(tmp_path, "a.wet", content)["text"]
    assert [text.rstrip("\n") for text in texts] == [("one\ntwo\n" * 9)[:-1]] * 3
    assert "truncated" in refusal(tmp_path, "b.wet", content[:-18])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.warc.gz", gzip.compress(warc_record("response", b"<html>")), "WET"),
        ("a.wat", warc_record("metadata", b"{}"), "WET"),
        ("a.xlsx", b"PK\x03\x04" + bytes(40), "CSV"),
        ("a.parquet", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.parquet", b"", "named as parquet"),
        ("a.bin", bytes(range(256)) * 9, "binary"),
        ("a.jsonl", jsonl([{"message": "hi", "a": {"b": 1}}]), "'message', 'a', 'a.b'"),
        ("a.csv", b"name;words\n1;2\n", "'name', 'words'"),
    ],
)
def test_what_cannot_be_read_is_refused_by_its_cause(tmp_path, name, content, cause):
    assert cause in refusal(tmp_path, name, content)


@pytest.mark.parametrize("name", ["note.txt", "note.md", "note"])
def test_a_text_that_begins_with_a_record_is_one_document(tmp_path, name):
    content = '{"text": "an api reply"}\nThis is what the server sends back.\n'
    result = load(tmp_path, name, content)
    assert (result["text"], result.rejected) == ([content], [])


def test_a_text_that_begins_with_a_header_is_one_document(tmp_path):
    content = "id\ttext\n1\tan example\n\nThis is how the export looks.\n"
    assert load(tmp_path, "note.txt", content)["text"] == [content]


def test_records_in_a_text_file_stay_records_though_one_line_is_bad(tmp_path):
    result = load(tmp_path, "a.txt", jsonl(RECORDS) + b"killed\n")
    assert (len(result["text"]), len(result.rejected)) == (len(RECORDS), 1)


def segment(number, body, origin="<a>", total=None):
    kind, more = "conversion", f"WARC-Segment-Number: {number}"
    if number > 1:
        kind, more = "continuation", f"{more}\r\nWARC-Segment-Origin-ID: {origin}"
    more += f"\r\nWARC-Segment-Total-Length: {total}" if total else ""
    return warc_record(f"{kind}\r\n{more}", body, origin if number == 1 else f"<part{number}>")


PAGE = warc_record("conversion", b"whole", "<b>")


def test_a_text_in_several_warc_records_is_joined(tmp_path):
    parts = [segment(1, b"caf\xc3"), segment(2, b"\xa9 au"), segment(3, b" lait", total=13)]
    result = load(tmp_path, "a.wet", b"".join(parts) + PAGE)
    assert result.table.to_pylist() == [
        {"id": "<a>", "text": "café au lait"},
        {"id": "<b>", "text": "whole"},
    ]
    assert (result.rows, result.rejected) == ([1, 2], [])


@pytest.mark.parametrize(
    ("parts", "rejected"),
    [
        ([PAGE, segment(1, b"half")], [2]),
        ([segment(2, b"half", total=8), PAGE], [1]),
        ([segment(1, b"ha"), segment(2, b"lf"), PAGE], [1]),
        ([segment(1, b"ha"), segment(2, b"lf", total=9), PAGE], [1]),
        ([segment(1, b"ha"), segment(3, b"lf", total=4), PAGE], [1, 2]),
        ([segment(1, b"ha"), segment(2, b"lf", "<c>", total=4), PAGE], [1, 2]),
    ],
)
def test_a_part_of_a_warc_text_is_rejected(tmp_path, parts, rejected):
    result = load(tmp_path, "a.wet", b"".join(parts))
    assert (result["text"], [row for row, _ in result.rejected]) == (["whole"], rejected)
