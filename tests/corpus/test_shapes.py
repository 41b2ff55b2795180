"""Conversations and test sets in the forms that people ship them in."""

import copy
import json
import random
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from quoting import words

from fold_assets import Corpus

SHAPES = Path(__file__).parents[1] / "fixtures/shapes"
PAGES, BENCH = "pages.jsonl", "bench.jsonl"


def counts(report):
    return report.admitted, report.duplicates, report.contaminated


@pytest.mark.parametrize(
    ("folder", "benchmark", "data", "expected"),
    [
        ("turn-output-ignored", None, "sft.json", (4, 0, 0)),
        ("alpaca-history-ignored", BENCH, "sft.json", (3, 0, 1)),
        ("preference-answers-ignored", BENCH, "dpo.json", (3, 0, 1)),
        ("advised-flag-refused", None, "chat.parquet", (2, 1, 0)),
        ("escaped-json-hides-quote", BENCH, "calls.jsonl", (0, 0, 2)),
        ("tool-results", None, "anthropic_document.jsonl", (3, 0, 0)),
        ("tool-results", None, "tool_object.jsonl", (3, 0, 0)),
        ("tool-results", None, "responses_api.jsonl", (3, 0, 0)),
        ("image-rows", None, "parts.jsonl", (2, 1, 0)),
        ("benchmark-turns-joined", BENCH, PAGES, (1, 0, 4)),
        ("benchmark-question-skipped", BENCH, PAGES, (1, 0, 4)),
        ("nested-benchmark-refused", "dev.json", PAGES, (1, 0, 4)),
        ("benchmark-text-file-one-item", "test.en.txt", PAGES, (1, 0, 4)),
        ("benchmark-template-hides-question", "bench.parquet", PAGES, (1, 0, 4)),
        ("short-question-choices-missed", BENCH, PAGES, (1, 0, 3)),
        ("shared-stem-flags-strangers", BENCH, PAGES, (4, 0, 0)),
    ],
)
def test_each_shape_gives_its_right_counts_with_no_flag(store, folder, benchmark, data, expected):
    corpus = Corpus(store.root)
    if benchmark:
        corpus.ingest(SHAPES / folder / benchmark, benchmark=True)
    assert counts(corpus.ingest(SHAPES / folder / data)) == expected
    assert corpus.verify().problems == []


def test_a_tools_result_has_the_role_tool_inside_a_users_turn(store):
    report = Corpus(store.root).ingest(SHAPES / "tool-results/anthropic_tool.jsonl", roles="user")
    assert counts(report) == (3, 0, 0)


SAID, UNSAID = "said", "unsaid"
"""They mark where a conversation has a string that is compared, and one that is not."""
TURNS = [
    {"role": "system", "content": UNSAID, "note": UNSAID},
    {"role": "user", "content": SAID, "id": UNSAID, "name": SAID},
    {"from": "human", "value": SAID, "image_caption": SAID, "file_notes": {"id": SAID}},
    {"system": UNSAID, "input": SAID, "output": SAID},
    {"role": "assistant", "reasoning_content": SAID, "annotations": [{"title": SAID}]},
    {"role": "tool", "tool_call_id": UNSAID, "content": {"filename": SAID, "signature": SAID}},
    {"type": "function_call", "call_id": UNSAID, "name": SAID, "arguments": {"role": SAID}},
    {"type": "function_call_output", "call_id": UNSAID, "output": SAID},
    {"type": "reasoning", "encrypted_content": UNSAID, "summary": [{"text": SAID}]},
    {"role": "model", "parts": [{"text": SAID, "thoughtSignature": UNSAID}, {"code": SAID}]},
    {"role": "user", "parts": [{"functionResponse": {"id": UNSAID, "response": {"id": SAID}}}]},
    {"role": "assistant", "tool_calls": [{"id": UNSAID, "function": {"arguments": [SAID]}}]},
    {"role": "user", "content": [{"type": "image_url", "image_url": {"url": SAID}, "alt": SAID}]},
    {"role": "user", "content": [{"type": "imagery", "documentation": SAID}]},
    {"role": "user", "content": [{"type": "document", "source": {"type": "text", "data": SAID}}]},
    {"role": "user", "content": [{"type": "tool_result", "content": [{"from": SAID}]}]},
    {"role": "assistant", "content": [{"type": "thinking", "thinking": SAID, "signature": UNSAID}]},
]


def marked(value):
    """Yield each container that holds a mark, with the mark's key."""
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        if inner in (SAID, UNSAID):
            yield value, key
        elif isinstance(inner, dict | list):
            yield from marked(inner)


def conversation(turns, seed, changed=None):
    """Fill the marks with a few words each, except that one of them gets many."""
    turns = copy.deepcopy(turns)
    for number, (parent, key) in enumerate(list(marked(turns))):
        parent[key] = words(
            60 if number == changed else 3, f"s{seed}n{number}c{number == changed}x"
        )
    return turns


@pytest.mark.parametrize("seed", range(2))
def test_changing_a_long_string_makes_a_row_distinct_unless_it_is_unsaid(tmp_path, seed):
    chance, rows, expected = random.Random(seed), [], []
    for number, turn in enumerate(TURNS):
        turns = [turn, TURNS[1], *chance.sample(TURNS, 2)]
        turns = json.loads(json.dumps(chance.sample(turns, len(turns))))
        marks = [parent[key] for parent, key in marked(turns)]
        rows += [conversation(turns, number, changed) for changed in (None, *range(len(marks)))]
        expected += ["admitted", *("admitted" if m == SAID else "duplicate" for m in marks)]
    path = tmp_path / "chat.jsonl"
    path.write_text("".join(json.dumps({"messages": row}) + "\n" for row in rows))
    corpus = Corpus(tmp_path / "from-json")
    corpus.ingest(path)
    assert corpus.decisions().collect()["decision"].to_list() == expected

    # A release's Parquet fills in null keys, and yet each of its rows is a copy.
    corpus.release("all", annotate=True, as_input=True)
    (shard,) = (tmp_path / "from-json/releases/all/data").iterdir()
    pq.write_table(pa.table({"messages": pq.read_table(shard)["messages"]}), tmp_path / "a.parquet")
    assert corpus.ingest(tmp_path / "a.parquet").admitted == 0
    again = Corpus(tmp_path / "from-parquet")
    again.ingest(tmp_path / "a.parquet")
    assert again.decisions().collect()["decision"].to_list() == expected
