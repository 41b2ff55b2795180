"""Texts that are composed of turns or of several fields."""

import io
import json
import random
import tarfile

import pyarrow as pa
import pytest
from readers.samples import FORMATS, jsonl, load, parquet, refusal

from fold_assets.columns import EXTRA, json_values
from fold_assets.columns.composed import restored
from fold_assets.columns.strings import every_string, whole_texts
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
        "find\nq\n1\nfound",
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
    "exchanges": ([{"output": "c", "system": "a", "input": "b"}], "b\nc"),
    "pairs": ([["a", "b"], ["c", "d"]], "a\nb\nc\nd"),
    "unknown keys": ([{"role": "user", "said": "hi", "file_count": 2}], "file_count\n2\nsaid\nhi"),
    "a tool's records": (
        [{"role": "tool", "content": '[{"id": 5, "from": "Ann", "type": "refund"}]'}],
        "from\nAnn\nid\n5\ntype\nrefund",
    ),
    "opaque values": (
        [
            {"type": "reasoning", "id": "r", "encrypted_content": "x y", "summary": []},
            {
                "role": "assistant",
                "content": [
                    {"type": "thinking", "thinking": "hm", "signature": "s t"},
                    {"type": "redacted_thinking", "data": "u v"},
                ],
            },
        ],
        "hm",
    ),
    "a call between tags": (
        [{"from": "gpt", "value": '<tool_call>{"q": "caf\\u00e9\\nnoir"}</tool_call>'}],
        '<tool_call>{"q": "café\nnoir"}</tool_call>',
    ),
    "only a sound": (
        [{"role": "user", "content": [{"type": "audio", "path": "a.wav"}]}],
        "(media)",
    ),
}


def tables(folder, name, content, **options):
    (folder / name).write_bytes(content)
    (file,) = discover([str(folder / name)], folder / "spool").inputs
    return [chunk.table for chunk in read(file, ReadOptions(**options))]


def whole(tables, name):
    return [value for table in tables for value in json_values(restored(table)[EXTRA + name])]


def every_turn(table):
    return whole_texts(table)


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
    assert every_string(table).to_pylist() == [[turn["content"] for turn in CHAT]]
    assert whole([table], "messages") == [CHAT]
    assert "brief" not in str(table[f"{EXTRA}messages"].to_pylist())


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
PAIR = {"prompt": "a", "chosen": "b", "rejected": "c"}


@pytest.mark.parametrize("kind", ["keys left out", "nulls", "empty strings", "parquet"])
@pytest.mark.parametrize(
    ("most", "few"),
    [(PLAIN, TALK), (TALK, PLAIN), (PLAIN, TASK), (TASK, PLAIN), (TASK, TALK), (PLAIN, PAIR)],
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


ASKED, GOOD, BAD = CHAT[1:2], CHAT[2:], [{"role": "assistant", "content": "Non."}]


@pytest.mark.parametrize("kind", TYPED)
@pytest.mark.parametrize(
    ("row", "text"),
    [
        (TASK | {"history": [["c", "d"]], "system": "e"}, "a\nb\nc\nd"),
        (PAIR | {"system": "e", "source": "f"}, "a\nb\nc"),
        ({"instruction": "a", "chosen": "b", "rejected": "c"}, "a\nb\nc"),
        ({"prompt": "a", "completion": "b"}, "a\nb"),
        ({"prompt": ASKED, "chosen": GOOD, "rejected": BAD}, "Où est la gare ?\nÀ gauche.\nNon."),
        ({"chosen": GOOD, "rejected": BAD}, "À gauche.\nNon."),
        ({"rejected": BAD[0], "chosen": GOOD[0], "messages": CHAT[:1]}, "À gauche.\nNon."),
    ],
)
def test_the_fields_that_belong_to_a_row_are_found(tmp_path, kind, row, text):
    read_back = tables(tmp_path, f"a.{kind}", FORMATS[kind]([row]))
    assert read_back[0]["text"].to_pylist() == [text]
    assert {name: whole(read_back, name)[0] for name in row} == row


def test_a_column_called_system_has_that_role_unless_it_is_named(tmp_path):
    content = jsonl([TASK | {"system": "e"}])
    assert every_turn(tables(tmp_path, "a.jsonl", content)[0]).to_pylist() == ["a\nb\ne"]
    assert load(tmp_path, "a.jsonl", content, roles="all")["text"] == ["a\nb\ne"]
    assert load(tmp_path, "a.jsonl", content, text_field=("system", "output"))["text"] == ["e\nb"]


def test_a_history_that_only_a_late_row_has_is_compared(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CHUNK_ROWS", 300)
    content = json.dumps([TASK] * 550 + [TASK | {"history": [["c", "d"]]}])
    assert load(tmp_path, "a.json", content)["text"][-2:] == ["a\nb", "a\nb\nc\nd"]


AS_LISTS = {key: [turn[key] for turn in CHAT] for key in ("role", "content")}


@pytest.mark.parametrize(("name", "named"), [("messages", 0), ("text", 0), ("chat", 1)])
@pytest.mark.parametrize(
    ("kind", "value"),
    [(kind, write(CHAT)) for kind in [*TYPED, "csv"] for write in (json.dumps, repr)]
    + [(kind, AS_LISTS) for kind in TYPED],
)
def test_turns_may_come_as_a_string_or_a_struct_of_lists(tmp_path, kind, value, name, named):
    content = FORMATS[kind]([{"n": "1", name: value}] * 2)
    read_back = tables(tmp_path, f"a.{kind}", content, text_field=name if named else None)
    assert read_back[0]["text"].to_pylist() == ["Où est la gare ?\nÀ gauche."] * 2
    assert whole(read_back, name) == [value] * 2


@pytest.mark.parametrize("kind", [*TYPED, "csv"])
@pytest.mark.parametrize("text", ['[{"a": "b"}]', "Ann: hello. Bo: hi.", "[1"])
def test_a_string_that_holds_no_turns_stays_a_plain_text(tmp_path, kind, text):
    (table,) = tables(tmp_path, f"a.{kind}", FORMATS[kind]([{"n": "1", "conversation": text}]))
    assert (table["text"].to_pylist(), "text_fields" in table.column_names) == ([text], False)


def media_keys(folder, kind, *parts, **options):
    rows = [{"messages": [{"role": "user", "content": [part]}]} for part in parts]
    (table,) = tables(folder, f"a.{kind}", FORMATS[kind](rows), **options)
    return table["media_key"].to_pylist() if "media_key" in table.column_names else None


@pytest.mark.parametrize("kind", ["jsonl", "parquet"])
def test_a_medium_is_the_same_in_every_dialect_and_under_any_name(tmp_path, kind):
    def forms(data):
        return [
            {"type": "image_url", "image_url": {"url": f"data:image/png;base64,{data}"}},
            {"type": "image", "source": {"type": "base64", "media_type": "a/b", "data": data}},
            {"inline_data": {"mime_type": "image/png", "data": data}},
            {"type": "input_audio", "input_audio": {"format": "wav", "data": data}},
            {"type": "file", "file": {"filename": "a.pdf", "file_data": data}},
            {"type": "image", "image": {"bytes": data, "path": "b.png"}},
        ]

    keys = media_keys(tmp_path, kind, *forms("AAAA"), *forms("BBBB"), {"type": "image"})
    assert keys == [keys[0]] * 6 + [keys[6]] * 6 + [None]
    assert len(set(keys)) == 3


def test_the_media_of_a_role_that_is_left_out_do_not_count(tmp_path):
    assert media_keys(tmp_path, "jsonl", {"image": "a.png"}, roles="assistant") is None


@pytest.mark.parametrize("kind", ["jsonl", "parquet"])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("context", lambda word: f"It says {word}."),
        ("context", lambda word: [len(word)]),
        ("documents", lambda word: [{"title": "A", "text": word}]),
        ("tools", lambda word: [{"type": "function", "function": {"name": word}}]),
    ],
)
def test_what_a_row_is_about_must_be_the_same_and_adds_no_word(tmp_path, kind, name, value):
    rows = [TALK | {name: value(word)} for word in ("one", "three", "one")]
    (table,) = tables(tmp_path, f"a.{kind}", FORMATS[kind](rows))
    assert set(table["text"].to_pylist()) == {"Où est la gare ?\nÀ gauche."}
    first, second, third = table["media_key"].to_pylist()
    assert first == third != second
    assert whole([table], name) == [row[name] for row in rows]


@pytest.mark.parametrize(
    "part",
    [
        lambda place: {"image": {"format": "png", "source": {"s3Location": {"uri": place}}}},
        lambda place: {"type": "text", "text": f"Picture 1: <img>{place}</img> What is it?"},
    ],
)
def test_media_in_a_bucket_or_between_tags_count(tmp_path, part):
    first, second, third = media_keys(tmp_path, "jsonl", *map(part, ["a.png", "b.png", "a.png"]))
    assert first == third != second


def test_what_a_log_says_of_the_sender_is_not_compared(tmp_path):
    turn = {"role": "user", "content": "Hi", "header": {"user-agent": "A b c"}, "country": "Peru"}
    rows = [{"messages": [turn]}, {"messages": [{"state": "lost", "action": "look"}]}]
    assert load(tmp_path, "a.jsonl", jsonl(rows))["text"] == ["Hi", "action\nlook\nstate\nlost"]


@pytest.mark.parametrize("write", [json.dumps, repr])
def test_a_history_or_one_turn_in_a_cell_is_read_as_values(tmp_path, write):
    row = TASK | {"history": write([["é\nc", "d"]]), "chosen": write(GOOD[0])}
    assert load(tmp_path, "a.csv", FORMATS["csv"]([row]))["text"] == ["a\nb\né\nc\nd\nÀ gauche."]


def test_answers_beside_a_prompt_have_the_assistants_role(tmp_path):
    assert load(tmp_path, "a.jsonl", jsonl([PAIR]), roles="user")["text"] == ["a"]


def test_a_system_prompt_is_never_advised_as_a_text_field(tmp_path):
    content = jsonl([{"system": "Be brief.", "chat": "A: hi. B: hello."}])
    assert refusal(tmp_path, "a.jsonl", content).endswith("Name one with --text-field chat")


@pytest.mark.parametrize("seed", range(30))
def test_the_whole_text_has_every_turn_in_its_order(tmp_path, seed):
    chance = random.Random(seed)
    opening = [CHAT[0]] * (seed % 3)
    rows = [
        chance.choice([opening, []]) + chance.choices(CHAT[seed % 2 :], k=chance.randrange(3))
        for _ in range(3)
    ]
    (table,) = tables(tmp_path, "a.jsonl", jsonl([{"messages": turns} for turns in rows]))
    said = [[turn["content"] for turn in turns] for turns in rows]
    assert every_string(table).to_pylist() == said
    assert whole_texts(table).to_pylist() == list(map("\n".join, said))


def test_an_answer_in_json_that_has_a_key_called_role_is_no_turn(tmp_path):
    answers = ['{"role": "admin", "id": 1}', '[{"role": "guest", "id": 2}]']
    rows = [{"instruction": "a", "output": answer} for answer in answers]
    assert load(tmp_path, "a.jsonl", jsonl(rows))["text"] == [f"a\n{each}" for each in answers]


def test_a_system_instruction_is_the_systems_whatever_role_it_names(tmp_path):
    prompt = {"role": "user", "parts": [{"text": "Be brief."}]}
    row = {"contents": [{"role": "user", "parts": [{"text": "Hi"}]}], "systemInstruction": prompt}
    assert load(tmp_path, "a.jsonl", jsonl([row]))["text"] == ["Hi"]


def test_a_system_prompt_does_not_let_a_row_of_another_kind_pass_for_blank(tmp_path):
    rows = [TALK, TALK, {"messages": None, "system": "e", **TASK}]
    result = load(tmp_path, "a.jsonl", jsonl(rows))
    assert (len(result["text"]), [row for row, _ in result.rejected]) == (2, [3])
