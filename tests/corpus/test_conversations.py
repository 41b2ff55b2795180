"""Conversations, several fields and code, from the file to the release."""

import json
import logging
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from released import cut, manifest, table
from stores import decisions, make_texts

from fold_assets import Corpus
from fold_assets.cycle.advice.tokenizer import differ_in_operators
from fold_assets.errors import StoreError

SHAPES = Path(__file__).parents[1] / "fixtures/shapes"
PROMPT = {"role": "system", "content": " ".join(f"rule{n}" for n in range(500))}


def write(path, rows):
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


def conversation(number, question, answer="Done."):
    arguments = {"q": question[:9], "n": number} if number % 2 else json.dumps({"n": number})
    call = {"id": f"c{number}", "function": {"name": "look_up", "arguments": arguments}}
    turns = [
        PROMPT,
        {
            "role": "user",
            "content": [{"type": "text", "text": question}] if number % 3 else question,
        },
        {"role": "assistant", "content": None, "tool_calls": [call]},
        {"content": "é\n", "role": "tool", "tool_call_id": f"c{number}"},
        {"role": "assistant", "content": answer, "weight": 1},
    ]
    return {"messages": turns, "tools": [{"name": "look_up"}]}


def test_conversations_under_one_long_prompt_all_stay_and_leave_as_they_came(store, tmp_path):
    rows = [conversation(n, text) for n, text in enumerate(make_texts(1000, twins=0))]
    report = Corpus(store.root).ingest(write(tmp_path / "chat.jsonl", [*rows, rows[7], rows[8]]))
    assert (report.admitted, report.duplicates) == (1000, 2)
    (shard,) = cut(store, format="jsonl", as_input=True).glob("data/*")
    released = [json.dumps(json.loads(line)) for line in shard.read_bytes().splitlines()]
    assert released == list(map(json.dumps, rows))


def test_conversations_are_explained_shown_referred_to_and_purged(store, tmp_path):
    a, b, c = make_texts(3, twins=0)
    corpus = Corpus(store.root)
    rows = [
        {"id": name, **conversation(0, text)}
        for name, text in zip("abcd", [a, b, c, a], strict=True)
    ]
    rows[3]["messages"][-1]["content"] = b
    corpus.ingest(write(tmp_path / "test.jsonl", rows[2:3]), roles="user", reference=True)
    pq.write_table(pa.Table.from_pylist(rows), tmp_path / "chat.parquet")
    corpus.ingest(tmp_path / "chat.parquet")
    assert [twin for _, _, twin, _ in decisions(store)[1:]] == [None, None, "c", "a"]
    with pytest.raises(StoreError, match="roles is user, not user,assistant"):
        corpus.ingest(tmp_path / "chat.parquet", roles=["assistant", "user"])

    assert a in json.dumps(corpus.explain("d"))
    corpus.report(tmp_path / "report.html")
    assert a.split()[0] in (tmp_path / "report.html").read_text()
    with store.connect() as connection:
        assert connection.execute("SELECT text FROM corpus ORDER BY doc").fetchall() == [(a,), (b,)]

    def stored():
        return "".join(str(pq.read_table(p).to_pylist()) for p in store.segments_dir.iterdir())

    corpus.withdraw(["b"], purge=True)
    assert stored().count(a) == 2
    assert stored().count(b) == 1  # the answer of d
    folder = cut(store)
    assert table(folder).equals(pq.read_table(tmp_path / "chat.parquet")[:1])
    assert corpus.admitted().select("messages").collect()["messages"][0][1]["content"] == a
    assert manifest(folder)["settings"]["roles"] == "user"
    assert not corpus.verify().problems


def test_the_flag_repeats_and_a_field_called_text_keeps_its_name(store, cli, tmp_path):
    flags = ["--text-field", "instruction", "--text-field", "input"]
    report = json.loads(cli("ingest", SHAPES / "repeated-text-field", *flags, "--json").stdout)
    (file,) = report["files"]
    assert report["admitted"] == 2
    assert (file["text_field"], file["text_fields"]) == ("instruction", ["instruction", "input"])

    titled = write(tmp_path / "a.jsonl", [{"title": "A title", "text": "its text"}])
    Corpus(store.root).ingest(titled, text_field=["title", "text"])
    folder = cut(store)
    assert table(folder).column_names == ["id", "text", "instruction", "input", "title"]
    assert table(folder)["text"].to_pylist() == [None, None, "its text"]
    assert manifest(folder)["cycles"][1]["inputs"][0]["text_fields"] == ["title", "text"]


def test_words_drops_a_different_sum_and_names_the_tokenizer_that_keeps_it(tmp_path, caplog):
    with caplog.at_level(logging.WARNING, "fold_dedup"):
        assert Corpus(tmp_path / "words").ingest(SHAPES / "symbols-ignored").admitted == 1
    assert "--tokenizer code" in caplog.text
    code = Corpus(tmp_path / "code")
    assert code.ingest(SHAPES / "symbols-ignored", tokenizer="code").admitted == 2
    (tmp_path / "repo").mkdir()
    (tmp_path / "repo/a.py").write_text("x = [1]")
    assert code.ingest(tmp_path / "repo").admitted == 1


@pytest.mark.parametrize(
    ("text", "twin", "expected"),
    [
        ("a-b", "a+b", True),
        ('f("<")', 'f("(")', True),
        ("x = 1;", "x=1", False),
        ("A well-known, old fact.", "a well known old fact", False),
        ("Title\n=====", "Title\n---", False),
    ],
)
def test_the_advice_takes_no_punctuation_of_prose_for_an_operator(text, twin, expected):
    assert differ_in_operators(text, twin) == expected
