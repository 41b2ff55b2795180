"""After a file's first chunk, C takes the texts out of JSON Lines. That must change nothing."""

import json
import random

import pytest
from readers.samples import load

from fold_assets.readers import limits
from fold_assets.readers.formats import json_lines
from fold_native.json_text import lift

IN_STRINGS = [
    *(b"a", b"some plain words ", b" ", b"\x7f", b"text", b"]", b"#", "é€😀".encode()),
    *(rb"\n", rb"\"", rb"\\", rb"\/", rb"\b\f\r\t", rb"\u0000", rb"\u00E9", rb"\ud83d\uDE00"),
    rb"\"text\": \"",
]
FAULTS = [b'"', b"\\", b"\t", b"\x1f", rb"\x", rb"\u12", rb"\u00g0", rb"\ud800", rb"\udc00"]
BAD_BYTES = [b"\xff", b"\xc3", b"\xa9", b"\xed\xa0\x80", b"\xc0\x80"]
SHAPES = [
    *[b'{"id":"$","text":"$"}'] * 6,
    b'{ "text" : "$", "id": 7 }\r',
    b'{"meta": {"text": "$"}, "text": "$"}',
    b'{"meta": {"text": "$"}}',
    b'{"text": "$", "text": "$"}',
    b'{"text": "$", "te\\u0078t": ""}',
    b'{"a\\"text": "$", "text": null}',
    b'{"kind": "text", "text": "$", "n": NaN}',
    b'{"text": "$"',
    b'{"text": "$',
    b'[{"text": "$"}]',
    b'{"text": 5}',
    b"null",
    b"",
]


def random_line(chance, faults):
    def string():
        kinds = (faults if chance.random() < 0.03 else IN_STRINGS for _ in range(9))
        return b"".join(map(chance.choice, list(kinds)[: chance.randrange(10)]))

    first, *others = chance.choice(SHAPES).split(b"$")
    return first + b"".join(string() + part for part in others) + b"\n"


@pytest.mark.parametrize("field", ["text", "meta.text"])
@pytest.mark.parametrize("faults", [FAULTS, FAULTS + BAD_BYTES], ids=["escapes", "bytes"])
def test_lifting_changes_no_document_and_no_reason(tmp_path, monkeypatch, field, faults):
    chance = random.Random(4)
    content = b'{"text": "a", "meta": {"text": "b"}}\n' * 30
    content += b"".join(random_line(chance, faults) for _ in range(2000))
    options = {"text_field": field, "max_rejected": 2000}
    whole = load(tmp_path, "a.jsonl", content, **options)

    calls = []
    monkeypatch.setattr(json_lines, "lift", lambda *given: calls.append(1) or lift(*given))
    monkeypatch.setattr(limits, "BLOCK", 1000)
    monkeypatch.setattr(limits, "CHUNK_ROWS", 20)
    lifted = load(tmp_path, "a.jsonl", content, **options)
    assert len(calls) > 50
    assert (lifted.rows, lifted.rejected) == (whole.rows, whole.rejected)
    assert (lifted["text"], lifted["meta" if field == "text" else "input_text"]) == (
        whole["text"],
        whole["meta" if field == "text" else "input_text"],
    )


@pytest.mark.parametrize("escaped", [True, False])
def test_every_code_point_is_lifted_as_itself(escaped):
    everything = "".join(map(chr, [*range(0xD800), *range(0xE000, 0x110000)]))
    texts = [everything[start : start + 1001] for start in range(0, len(everything), 1001)]
    lines = [json.dumps({"text": text, "n": 1}, ensure_ascii=escaped).encode() for text in texts]
    lifted, stubs = lift(lines, "text", "here")
    assert lifted.to_pylist() == [text.encode() for text in texts]
    assert stubs == [b'{"text": "here", "n": 1}\n'] * len(texts)


def test_nothing_beyond_the_end_of_its_line_completes_a_text():
    line = rb'{"text": "eight by \ud83d\ude00 \\ \u00e9"'
    for size in range(len(line)):
        lifted, stubs = lift([line[:size], line[size:]], "text", "here")
        assert (lifted[0].as_py(), stubs[0]) == (b"", b"0\n")
