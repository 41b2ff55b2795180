"""Lines that are read as columns must give just what parsing each line gives."""

import json
import random

import pytest

from fold_assets.readers import InputError, ReadOptions, limits, read
from fold_assets.readers.formats import json_columns, json_lines
from fold_assets.readers.inputs import local_input

STRINGS = ['""', '"a b"', r'"\"\\\n\u00e9\ud83d\ude00"', '"é:"', '"12"']
VALUES = {
    "string": STRINGS,
    "integer": ["0", "-7", "9223372036854775807"],
    "float": ["0.1", "-0.0", "1e3", "2.5E-320", "0.30000000000000004", "1e-999"],
    "boolean": ["true", "false"],
    "null": ["null"],
}
ODD = [
    *["null", "1", "1.5", "true", '"x"', "[]", "[1]", "{}", '{"a": 1}', "-0", "01", "1.", ".5"],
    *["1e999", "NaN", "9223372036854775808", "1" * 30, "+1", "tru", "nullx", "", "1 2", '"a" "b"'],
    *[r'"\ud800"', r'"\x"', '"\t"', '"\udcff"', '"open', '1, "text": "again"', '1, "n": 2'],
]


def form(rng, depth=0):
    keys = rng.sample(["id", "n", "uuid", "é", "", "meta", r"a\"b"], rng.randint(0, 4))
    members = {key: rng.choice(list(VALUES)) for key in keys}
    if depth < 2 and rng.random() < 0.4:
        members["meta"] = form(rng, depth + 1)
    if not depth or rng.random() < 0.2:
        members["text"] = "string"
    return dict(rng.sample(list(members.items()), len(members)))


def line(rng, members, odd):
    def value(kind):
        if rng.random() < odd:
            return rng.choice(ODD)
        if isinstance(kind, dict):
            return line(rng, kind, odd)
        return rng.choice(VALUES[kind]) if rng.random() < 0.9 else "null"

    return "{" + ", ".join(f'"{key}": {value(kind)}' for key, kind in members.items()) + "}"


def outcome(path, options):
    reading = read(local_input(path, path.name, path.parent), options)
    try:
        chunks = [
            (c.table.schema.serialize(), repr(c.table.to_pylist()), c.rejected) for c in reading
        ]
    except InputError as error:
        return str(error)
    return chunks, reading.text_field, reading.id_field


def test_columns_equal_parsed_lines_whatever_the_lines_hold(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK", 200)
    monkeypatch.setattr(limits, "CHUNK_BYTES", 400)
    rng, path, found = random.Random(0), tmp_path / "a.jsonl", []

    def counting(lines):
        found.append(json_columns.alike(lines))
        return found[-1]

    for _ in range(400):
        odd, ending = rng.choice([0, 0.02, 0.1]), rng.choice(["\n", "\n", "\r\n", " \n"])
        forms = [form(rng) for _ in range(rng.randint(1, 2))]
        lines = [line(rng, members, odd) for members in forms for _ in range(rng.randint(1, 12))]
        content = ending.join(lines) + rng.choice([ending, ""])
        path.write_bytes(content.encode(errors="surrogateescape"))
        named = rng.choice([{}, {}, {}, {"text_field": "meta.text"}, {"id_field": "n"}])
        options = ReadOptions(max_rejected=100, **named)
        monkeypatch.setattr(json_lines, "alike", counting)
        quick = outcome(path, options)
        monkeypatch.setattr(json_lines, "alike", lambda lines: None)
        assert quick == outcome(path, options), content
    assert len(found) / 4 < len(list(filter(None, found))) < len(found) * 3 / 4


@pytest.mark.parametrize("seed", range(3))
def test_floats_are_rounded_as_python_rounds_them(seed):
    rng = random.Random(seed)
    numbers = [
        f"{rng.randrange(10**25)}.{rng.random():.0f}e{rng.randint(-340, 280)}" for _ in range(999)
    ]
    lines = "".join(f'{{"n": {number}}}\n' for number in numbers).encode()
    assert json_columns.alike(lines).columns["n"].to_pylist() == list(map(json.loads, numbers))
