import gzip
import json
import random
from fractions import Fraction

import pyarrow as pa
import pytest
from readers.samples import CODECS, FORMATS, jsonl, load, parquet, read_input, refusal, warc_record

from fold_assets.readers import InputError, discover, limits
from fold_assets.readers.errors import BadRecordError
from fold_assets.readers.formats.json_record import parse

GOOD = b'{"text": "good"}\n'
RECORDS = [{"id": f"d{n}", "text": f"page {n * n} of many"} for n in range(60)]


def nested(levels):
    return b'{"text": "t", "deep": ' + b"[" * (levels - 1) + b"]" * (levels - 1) + b"}"


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (b'{"text": "open', "broken JSON"),
        (b'{"text": "a"}{"text": "b"}', "broken JSON"),
        (b'{"text": "\xff"}', "invalid UTF-8"),
        (b'{"text": "a", "url": "\xc3"}', "invalid UTF-8"),
        (b'{"text": "\\ud800"}', "lone surrogate"),
        (b'{"text": "\\udc00 x"}', "lone surrogate"),
        (b'{"text": "\xed\xa0\x80"}', "invalid UTF-8"),
        (b'{"text": 7}', "a number, not a string"),
        (b'{"text": ["a"]}', "an array, not a string"),
        (b'{"words": "a"}', "no field 'text'"),
        (b"[1]", "not a JSON object"),
        (b'{"text": "a", "n": 1e999}', "too large"),
        pytest.param(nested(201), "200 levels", id="deep"),
        pytest.param(nested(90_000), "200 levels", id="very deep"),
    ],
)
@pytest.mark.parametrize("before", [0, 2])
def test_a_bad_record_is_rejected_with_its_row_and_reason(tmp_path, line, reason, before):
    result = load(tmp_path, "a.jsonl", GOOD * before + line + b"\n" + GOOD * 2)
    assert result["text"] == ["good"] * (before + 2)
    ((row, given),) = result.rejected
    assert row == before + 1
    assert reason in given


def test_json_at_the_limit_of_depth_is_read(tmp_path):
    assert str(load(tmp_path, "a.jsonl", nested(200))["deep"]) == "[" * 200 + "]" * 200


def test_a_last_line_that_is_cut_says_so(tmp_path):
    ((_, reason),) = load(tmp_path, "a.jsonl", (GOOD * 2)[:-5]).rejected
    assert "truncated" in reason


BAD_BYTES = pa.table({"text": pa.array([b"a", b"\xff", b"c"]).view(pa.string())})


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.parquet", parquet(BAD_BYTES), {}),
        ("a.arrow", FORMATS["arrow"](BAD_BYTES), {}),
        ("a.json", b'[{"text": "a"}, {"text": "\xff"}, {"text": "c"}]', {}),
        ("a.csv", b"text\na\n\xff\nc\n", {}),
        ("a.csv", "text\na\n\ud800\nc\n".encode("utf-16", "surrogatepass"), {}),
        ("a.txt", b"a\n\xff\nc\n", {"lines": True}),
        ("a.txt", b"a\n\x81\nc\n", {"lines": True, "encoding": "cp1252"}),
        ("a.wet", b"".join(warc_record("conversion", b) for b in [b"a", b"\xff", b"c"]), {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_invalid_bytes_cost_only_their_record(tmp_path, name, content, options):
    result = load(tmp_path, name, content, **options)
    assert (result["text"], len(result.rejected)) == (["a", "c"], 1)


@pytest.mark.parametrize(
    ("good", "allowed", "given"),
    [(1, 10, None), (1980, 20, None), (5, 0, 0), (5, 30, 30), (38, 2, Fraction(5, 100))],
)
def test_a_file_fails_one_record_past_its_allowance(tmp_path, good, allowed, given):
    content = GOOD * good + b"{\n" * allowed
    assert len(load(tmp_path, "a.jsonl", content, max_rejected=given).rejected) == allowed
    assert "--max-rejected" in refusal(tmp_path, "a.jsonl", content + b"{\n", max_rejected=given)


def test_a_file_with_no_readable_record_fails(tmp_path):
    assert "no readable record" in refusal(tmp_path, "a.jsonl", b"{\n", max_rejected=5)


CONTAINERS = {
    **{kind: FORMATS[kind](RECORDS) for kind in ["parquet", "arrow", "arrows", "json"]},
    **{f"jsonl.{c}": CODECS[c](jsonl(RECORDS)) for c in ["gzip", "zstd", "bzip2", "xz"]},
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_container_cut_anywhere_fails(tmp_path, kind):
    content = CONTAINERS[kind]
    for size in {*range(1, len(content), len(content) // 40), *range(len(content))[-12:]}:
        refusal(tmp_path, f"a.{kind}".replace("bzip2", "bz2"), content[:size])


@pytest.mark.parametrize("codec", ["gzip-members", "zstd-frames", "bzip2-members"])
def test_a_damaged_later_member_is_not_taken_for_the_end(tmp_path, codec):
    member = CODECS[codec](GOOD)
    assert "corrupt" in refusal(tmp_path, "a.jsonl", member + b"??" + member[2:])


def test_wet_with_bytes_missing_fails(tmp_path):
    content = FORMATS["wet"](RECORDS)
    assert "truncated" in refusal(tmp_path, "a.wet", content[:-8])
    assert "corrupt" in refusal(tmp_path, "a.wet", content.replace(b"page 49 of many", b"many"))


@pytest.mark.parametrize("kind", [*FORMATS, "jsonl.gzip", "jsonl.zstd", "jsonl.bzip2", "jsonl.xz"])
def test_random_damage_gives_documents_or_a_refusal_and_never_a_crash(tmp_path, kind):
    content = CONTAINERS.get(kind) or FORMATS[kind](RECORDS)
    chance = random.Random(kind)
    noticed = 0
    for _ in range(40):
        damaged = bytearray(content)
        for _ in range(3):
            damaged[chance.randrange(len(damaged))] = chance.randrange(256)
        try:
            result = load(tmp_path, f"a.{kind}", damaged)
        except InputError:
            noticed += 1
        else:
            result.table.validate(full=True)
            noticed += bool(result.rejected)
    assert noticed


@pytest.mark.parametrize("kind", FORMATS)
def test_a_text_over_the_limit_is_rejected_and_one_at_it_is_read(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "MAX_DOCUMENT", 5000)
    monkeypatch.setattr(limits, "CHUNK_BYTES", 500)
    records = [{"id": "a", "text": "é" * 2500}, {"id": "b", "text": "é" * 2500 + "!"}]
    result = load(tmp_path, f"a.{kind}", FORMATS[kind](records))
    assert result["id"] == ["a"]
    assert [reason for _, reason in result.rejected] == [limits.TOO_LONG]


@pytest.mark.parametrize("letter", ["a", "\n", "\x01", "\\", "é", "😀"])
def test_the_limit_counts_the_bytes_of_a_text_and_not_of_its_escapes(monkeypatch, letter):
    monkeypatch.setattr(limits, "MAX_DOCUMENT", 400)
    record = {"text": letter * (400 // len(letter.encode())), "html": "a" * 400}
    assert parse(json.dumps(record).encode(), None) == record
    with pytest.raises(BadRecordError, match="longer than"):
        parse(b'{"text": "' + b"a\\n" * 201, None)


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.jsonl", b'{"text": "'),
        ("a.json", b'[{"text": "'),
        ("a.csv", b"text\n"),
        ("a.wet", b"WARC/1.0\nWARC-Type: conversion\nContent-Length: 5\n\n"),
    ],
)
def test_an_endless_line_is_refused_before_its_end(tmp_path, monkeypatch, name, start):
    monkeypatch.setattr(limits, "MAX_RECORD", 2 << 20)
    # Reading as far as the damage would give another message.
    bomb = gzip.compress(start) + gzip.compress(b"a" * (1 << 20)) * 64 + b"damage"
    assert "is longer than" in refusal(tmp_path, name, bomb)


def test_repeated_large_texts_in_parquet_arrive_in_small_chunks(tmp_path, monkeypatch):
    from fold_assets.readers.formats import parquet as reader

    monkeypatch.setattr(limits, "CHUNK_BYTES", 100_000)
    sizes, chunks = [], reader.table_chunks
    measured = lambda batches: (sizes.append(b.nbytes) or b for b in batches)  # noqa: E731
    monkeypatch.setattr(reader, "table_chunks", lambda b, *rest: chunks(measured(b), *rest))
    assert len(load(tmp_path, "a.parquet", parquet([{"text": "a" * 20_000}] * 300)).rows) == 300
    assert max(sizes) < 200_000


def test_a_file_that_grows_while_it_is_read_fails(tmp_path):
    (path := tmp_path / "a.jsonl").write_bytes(GOOD)
    (file,) = discover([str(path)], tmp_path).inputs
    path.write_bytes(GOOD * 2)
    with pytest.raises(InputError, match="changed while"):
        read_input(file)


def test_control_characters_are_shown_as_escapes(tmp_path):
    with pytest.raises(InputError) as caught:
        load(tmp_path, "a\n\x1b[2J.jsonl", jsonl([{"\x1b]0;x\x07\u202e\x9b": 1}]))
    assert str(caught.value).isprintable()
    assert r"a\n\x1b[2J.jsonl" in str(caught.value)
