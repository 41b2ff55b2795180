"""Text is UTF-8 unless a byte-order mark or the user says otherwise, and nothing is guessed."""

import io
import tarfile

import pytest
from readers.samples import delimited, json_array, jsonl, load, refusal

from fold_assets.readers import limits

WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
TEXTS = {
    "latin": ["un café 😀", "two words"],
    "cyrillic": ["привет", "пока"],
    "chinese": ["一个没有空格的长句子，" * 30, "第二章说到这里。" * 30],
}
WRITERS = {
    "a.jsonl": lambda texts: jsonl([{"text": text} for text in texts]).decode(),
    "a.json": lambda texts: json_array([{"text": text} for text in texts]).decode(),
    "a.csv": lambda texts: delimited([{"id": "1", "text": text} for text in texts]).decode(),
    "a.txt": lambda texts: "".join(f"{text}\n" for text in texts),
}


def shard(**members):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as archive:
        for key, text in members.items():
            for name, content in [(f"{key}.txt", text), (f"{key}.cls", b"1")]:
                info = tarfile.TarInfo(name)
                info.size = len(content)
                archive.addfile(info, io.BytesIO(content))
    return out.getvalue()


@pytest.mark.parametrize("given", [None, "cp1252", "utf-16"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
@pytest.mark.parametrize("name", WRITERS)
def test_a_mark_decides_whatever_is_named(tmp_path, name, encoding, given):
    content = ("\ufeff" + WRITERS[name](TEXTS["latin"])).encode(encoding)
    assert load(tmp_path, name, content, lines=True, encoding=given)["text"] == TEXTS["latin"]


@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
@pytest.mark.parametrize("name", WRITERS)
def test_a_mark_alone_is_an_empty_file(tmp_path, name, encoding):
    result = load(tmp_path, name, "\ufeff".encode(encoding), lines=True)
    assert (result["text"], result.rejected) == ([], [])


@pytest.mark.parametrize("script", TEXTS)
@pytest.mark.parametrize("encoding", WIDE)
@pytest.mark.parametrize("name", WRITERS)
def test_wide_text_without_a_mark_fails_until_it_is_named(tmp_path, name, encoding, script):
    content = WRITERS[name](TEXTS[script]).encode(encoding)
    for given in (None, encoding[:6]):
        assert "--encoding" in refusal(tmp_path, name, content, lines=True, encoding=given)
    assert load(tmp_path, name, content, lines=True, encoding=encoding)["text"] == TEXTS[script]


@pytest.mark.parametrize("name", WRITERS)
def test_a_code_page_is_never_guessed(tmp_path, name):
    content = WRITERS[name](["plain", "café au lait"]).encode("cp1252")
    if "json" in name:
        result = load(tmp_path, name, content, lines=True)
        assert "--encoding" in result.rejected[0][1]
    else:
        assert "such as cp1252" in refusal(tmp_path, name, content, lines=True)
        result = load(tmp_path, name, content, lines=True, encoding="utf-8")
    assert (result["text"], len(result.rejected)) == (["plain"], 1)
    content = WRITERS[name](["plain", *["café au lait"] * 11]).encode("cp1252")
    assert "--encoding" in refusal(tmp_path, name, content, lines=True)
    assert "--encoding" in refusal(tmp_path, "whole.txt", "café au lait".encode("cp1252"))


@pytest.mark.parametrize("name", WRITERS)
def test_a_named_code_page_garbles_no_file_in_utf8(tmp_path, name):
    options = {"lines": True, "encoding": "cp1251"}
    assert "without --encoding" in refusal(tmp_path, name, WRITERS[name](["привет"]), **options)
    for text in ("plain", "привет"):
        content = WRITERS[name]([text]).encode("cp1251")
        assert load(tmp_path, name, content, **options)["text"] == [text]


@pytest.mark.parametrize("text", ["a\0bcdefg", "\0one two", "one\x01 two\0 three", "+/v8 a"])
def test_utf8_with_odd_characters_stays_utf8(tmp_path, text):
    assert load(tmp_path, "a.txt", text)["text"] == [text]


def test_a_character_may_span_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK", 7)
    assert load(tmp_path, "a.txt", ("😀é" * 9).encode("utf-16"))["text"] == ["😀é" * 9]


def test_each_text_of_a_webdataset_is_decoded_like_a_file(tmp_path):
    encodings = {"a": "utf-8-sig", "b": "utf-16", "c": "utf-16-le", "d": "cp1252", "e": "utf-32"}
    content = shard(**{key: "a café here".encode(name) for key, name in encodings.items()})
    result = load(tmp_path, "a.tar", content)
    assert (result["id"], result["text"]) == (["a", "b", "e"], ["a café here"] * 3)
    assert [(row, "--encoding" in why) for row, why in result.rejected] == [(3, True), (4, True)]
