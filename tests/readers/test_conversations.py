"""Texts that are composed of turns or of several fields."""

import io
import json
import random
import tarfile

import pyarrow as pa
import pytest
from readers.samples import FORMATS, jsonl, load, parquet, refusal

from fold_assets.columns import EXTRA, every_turn, json_values
from fold_assets.columns.composed import restored
from fold_assets.readers import ReadOptions, discover, limits, read
from fold_native.errors import FoldError

TYPED = ["jsonl", "json", "parquet", "arrow"]
CHAT = [
    {"role": "system", "content": "Be brief."},
    {"role": "user", "content": "Où est la gare ?"},
    {"role": "assistant", "content": "À gauche."},
]
CALL = {"id": "call_81", "type": "function", "function": {"name": "find", "arguments": '{"q": 1}'}}
DIALECTS = {
    "strings": (["a b", None, "", "c"], "a b\nc"),
    "sharegpt": (
        [{"from": who, "value": who * 2} for who in ("system", "human", "gpt")],
        "humanhuman\ngptgpt",
    ),
    "parts": (
        [
            {
                "role": "user",
                "content": [
                    {"type": "text", "text": "What is this?"},
                    {"type": "image_url", "image_url": {"url": "data:image/png;base64,AAAA"}},
                ],
            }
        ],
        "What is this?",
    ),
    "openai": (
        [
            {"role": "developer", "content": "Be brief."},
            {"role": "assistant", "content": None, "tool_calls": [CALL]},
            {"role": "tool", "tool_call_id": "call_81", "content": "found"},
        ],
        'find\n{"q": 1}\nfound',
    ),
    "anthropic": (
        [
            {
                "role": "assistant",
                "content": [
                    {"type": "tool_use", "id": "t1", "name": "add", "input": {"b": 2.0, "a": "x"}},
                    {"type": "tool_result", "tool_use_id": "t1", "content": "three"},
                ],
            }
        ],
        "add\na\nx\nb\n2\nthree",
    ),
    "gemini": ([{"role": "model", "parts": [{"text": "one"}, {"text": "two"}]}], "one\ntwo"),
    "an object as content": ([{"role": "tool", "content": {"degrees": 21}}], "degrees\n21"),
}


def tables(folder, name, content, **options):
    (folder / name).write_bytes(content)
    (file,) = discover([str(folder / name)], folder / "spool").inputs
    return [chunk.table for chunk in read(file, ReadOptions(**options))]


def whole(tables, name):
    return [value for table in tables for value in json_values(restored(table)[EXTRA + name])]


def without_nulls(value):
    if isinstance(value, dict):
        return {key: without_nulls(inner) for key, inner in value.items() if inner is not None}
    return list(map(without_nulls, value)) if isinstance(value, list) else value


@pytest.mark.parametrize("kind", ["jsonl", "parquet"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_text_is_the_words_of_the_turns_and_they_can_be_put_back(tmp_path, kind, dialect):
    turns, text = DIALECTS[dialect]
    (table,) = tables(tmp_path, f"a.{kind}", FORMATS[kind]([{"messages": turns}] * 2))
    assert table["text"].to_pylist() == [text] * 2
    assert without_nulls(whole([table], "messages")) == without_nulls([turns] * 2)


@pytest.mark.parametrize("kind", TYPED)
@pytest.mark.parametrize("name", ["messages", "Conversations", "conversation"])
def test_a_conversation_is_found_and_its_words_are_held_once(tmp_path, kind, name):
    result = load(tmp_path, f"a.{kind}", FORMATS[kind]([{name: CHAT}]))
    assert (result["text"], result.reading.text_field) == (["Où est la gare ?\nÀ gauche."], name)
    assert "gare" not in str(result[name])


@pytest.mark.parametrize(
    ("roles", "text"),
    [
        ("user", "Où est la gare ?"),
        (("Human", "system"), "Be brief.\nOù est la gare ?"),
        ("gpt,tool", "À gauche."),
        ("all", "Be brief.\nOù est la gare ?\nÀ gauche."),
    ],
)
def test_roles_choose_the_turns_and_every_turn_can_still_be_had(tmp_path, roles, text):
    (table,) = tables(tmp_path, "a.jsonl", jsonl([{"messages": CHAT}]), roles=roles)
    assert table["text"].to_pylist() == [text]
    assert every_turn(table).to_pylist() == ["Be brief.\nOù est la gare ?\nÀ gauche."]


def test_a_misspelt_role_is_refused():
    with pytest.raises(FoldError, match="not 'usr'"):
        ReadOptions(roles=("usr",))


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_dialects_comes_back_however_it_is_chunked(tmp_path, monkeypatch, seed):
    chance = random.Random(seed)
    monkeypatch.setattr(limits, "CHUNK_ROWS", chance.choice([1, 3, 100]))
    monkeypatch.setattr(limits, "BLOCK", 256)
    chosen = chance.choices(chance.sample(list(DIALECTS.values()), 3), k=20)
    rows = [{"messages": turns} for turns, _ in chosen]
    read_back = tables(tmp_path, "a.json", json.dumps(rows).encode())
    assert [text for t in read_back for text in t["text"].to_pylist()] == [t for _, t in chosen]
    assert without_nulls(whole(read_back, "messages")) == without_nulls([t for t, _ in chosen])


def test_typed_values_beside_the_words_stay_exact(tmp_path):
    turn = pa.struct({"role": pa.string(), "content": pa.large_string(), "at": pa.timestamp("ns")})
    turns = pa.array([[{"role": "user", "content": "a", "at": 1}], None, [None]], pa.list_(turn))
    (table,) = tables(tmp_path, "a.parquet", parquet(pa.table({"messages": turns})))
    assert restored(table)[f"{EXTRA}messages"].combine_chunks().equals(turns)


@pytest.mark.parametrize(
    ("turns", "reason"),
    [
        ([{"role": "user", "utterance": "hello"}], "has a turn with 'role', 'utterance'"),
        ([1, 2], "is an array of something else"),
        (7, "is a number"),
    ],
)
def test_what_is_no_conversation_is_rejected_and_not_taken_for_blank(tmp_path, turns, reason):
    result = load(tmp_path, "a.jsonl", jsonl([{"messages": CHAT}, {"messages": turns}]))
    assert (result.rows, [row for row, _ in result.rejected]) == ([1], [2])
    assert f"'messages' {reason}" in result.rejected[0][1]


@pytest.mark.parametrize("kind", [*TYPED, "csv"])
def test_several_fields_are_compared_in_the_order_given(tmp_path, kind):
    rows = [{"a": "one", "b": "two"}, {"a": "", "b": "three"}]
    read_back = tables(tmp_path, f"a.{kind}", FORMATS[kind](rows), text_field=("b", "a"))
    assert read_back[0]["text"].to_pylist() == ["two\none", "three"]
    assert (whole(read_back, "a"), whole(read_back, "b")) == (["one", ""], ["two", "three"])


@pytest.mark.parametrize("kind", [*TYPED, "csv"])
def test_the_fields_of_alpaca_are_found(tmp_path, kind):
    rows = [{"output": "c", "instruction": "a", "input": "b"}]
    assert load(tmp_path, f"a.{kind}", FORMATS[kind](rows))["text"] == ["a\nb\nc"]


@pytest.mark.parametrize("rare", [{"b": "y"}, {"m": {"b": "y"}}])
def test_a_field_that_only_a_late_row_has_is_compared(tmp_path, monkeypatch, rare):
    monkeypatch.setattr(limits, "CHUNK_ROWS", 300)
    content = json.dumps([{"a": "x"}] * 550 + [{"a": 4, **rare}, {"c": "z"}])
    names = ("a", "b" if "b" in rare else "m.b")
    assert load(tmp_path, "a.json", content, text_field=names)["text"][-3:] == ["x", "4\ny", ""]


@pytest.mark.parametrize("kind", [*TYPED, "csv"])
def test_a_field_that_no_row_has_fails_the_file(tmp_path, kind):
    content = FORMATS[kind]([{"a": "one", "b": "two"}])
    assert "the field 'c'" in refusal(tmp_path, f"a.{kind}", content, text_field=("a", "c"))


@pytest.mark.parametrize("kind", [*TYPED, "csv"])
def test_without_a_text_field_the_error_has_flags_that_work(tmp_path, kind):
    content = FORMATS[kind]([{"id": "1", "question": "How many?", "the answer": "Just four."}])
    flags = "--text-field question --text-field 'the answer'"
    assert refusal(tmp_path, f"a.{kind}", content).endswith(f": {flags}")


def test_a_usual_text_field_comes_before_a_conversation_but_a_stray_one_does_not(tmp_path):
    both, chat = {"text": "t", "messages": CHAT}, {"messages": CHAT}
    assert load(tmp_path, "a.jsonl", jsonl([both])).reading.text_field == "text"
    assert load(tmp_path, "b.jsonl", jsonl([both] + [chat] * 9)).reading.text_field == "messages"


def test_one_conversation_in_a_file_is_one_document(tmp_path):
    content = json.dumps({"conversations": DIALECTS["sharegpt"][0]}, indent=1)
    assert load(tmp_path, "a.json", content)["text"] == [DIALECTS["sharegpt"][1]]


def test_an_archive_may_mix_conversations_with_plain_rows(tmp_path):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, row in {"a": {"messages": CHAT}, "b": {"text": "t", "messages": CHAT}}.items():
            member = tarfile.TarInfo(f"{name}.jsonl")
            member.size = len(jsonl([row]))
            archive.addfile(member, io.BytesIO(jsonl([row])))
    read_back = tables(tmp_path, "a.tar", packed.getvalue())
    assert whole(read_back, "messages") == [CHAT, CHAT]
    assert every_turn(read_back[-1]).to_pylist() == ["t"]


PLAIN, TALK, TASK = {"text": "a b"}, {"messages": CHAT}, {"instruction": "a", "output": "b"}


@pytest.mark.parametrize("kind", ["keys left out", "nulls", "empty strings", "parquet"])
@pytest.mark.parametrize(
    ("most", "few"), [(PLAIN, TALK), (TALK, PLAIN), (PLAIN, TASK), (TASK, PLAIN), (TASK, TALK)]
)
def test_no_row_of_a_mixed_file_passes_for_blank(tmp_path, kind, most, few):
    gaps = {} if kind == "keys left out" else dict.fromkeys([*most, *few])
    if kind == "empty strings":
        gaps = {name: type(value)() for name, value in (most | few).items()}
    rows = [gaps | row for row in (most, most, most, few)]
    content = parquet(pa.Table.from_pylist(rows)) if kind == "parquet" else jsonl(rows)
    name = "a.parquet" if kind == "parquet" else "a.jsonl"

    result = load(tmp_path, name, content)
    assert all(result["text"])
    assert len(result["text"]) + len(result.rejected) == 4
    (reason,) = {reason for _, reason in result.rejected}
    named = tuple(reason.split(" --text-field ")[1:])
    assert set(named) == {*most, *few}
    both = load(tmp_path, name, content, text_field=named)
    assert (list(map(bool, both["text"])), both.rejected) == ([True] * 4, [])


def test_a_row_that_is_empty_in_every_field_or_role_stays_blank(tmp_path):
    rows = [TALK, TALK, TALK, {"messages": CHAT[:1], "text": "a title"}, {"messages": []}]
    result = load(tmp_path, "a.jsonl", jsonl(rows))
    assert (result["text"][3:], result.rejected) == (["", ""], [])
