"""Files that are one JSON object."""

import json

import pandas as pd
import pytest
from readers.samples import load, refusal

from fold_assets.readers import limits

RECORDS = [{"id": n, "text": f'page "{n}" / é', "score": n / 2} for n in range(50)]


@pytest.fixture(params=[limits.BLOCK, 601], ids=["short", "longer than the head"])
def block(request, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK", request.param)


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("name", ["a.json", "export"])
def test_the_one_list_of_records_in_an_object_is_read(tmp_path, block, name, indent):
    whole = {"v": "1}", "by": [{"name": "x"}], "meta": {"n": [1]}, "rows": RECORDS, "next": None}
    result = load(tmp_path, name, json.dumps(whole, indent=indent))
    assert (result.table.to_pylist(), result.rows) == (RECORDS, list(range(1, 51)))


@pytest.mark.parametrize("orient", [None, "table"])
@pytest.mark.parametrize("indent", [None, 2])
def test_what_pandas_writes_is_read(tmp_path, block, orient, indent):
    more = {"orient": orient, "index": False} if orient else {}
    content = pd.DataFrame(RECORDS).to_json(indent=indent, **more)
    assert load(tmp_path, "a.json", content).table.to_pylist() == RECORDS


def test_a_pandas_index_that_says_something_is_kept(tmp_path):
    content = pd.DataFrame({"id": [1, 2], "text": ["a", None]}, ["x", "y"]).to_json()
    assert load(tmp_path, "a.json", content).table.to_pylist() == [
        {"id": 1, "text": "a", "index": "x"},
        {"id": 2, "text": None, "index": "y"},
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps({"train": RECORDS, "test": RECORDS}), "both 'train' and 'test'"),
        (json.dumps({"data": RECORDS})[:-30], "truncated"),
        (json.dumps({"data": [{"question": "a"}]}), "fields found are 'question'"),
        (json.dumps({"question": {"0": "a"}}), "fields found are 'question'."),
    ],
)
def test_an_object_whose_records_are_in_doubt_is_refused(tmp_path, block, content, cause):
    assert cause in refusal(tmp_path, "a.json", content)


def test_a_record_with_a_list_of_texts_stays_one_record(tmp_path):
    record = {"comments": [{"text": "a"}, {"text": "b"}], "text": "post"}
    assert load(tmp_path, "a.json", json.dumps(record))["text"] == ["post"]
    nested = json.dumps({"page": {"body": "a"}})
    assert load(tmp_path, "b.json", nested, text_field="page.body")["text"] == ["a"]


def test_the_turns_of_one_conversation_are_no_documents(tmp_path):
    chat = {"turns": [{"role": "user", "content": "a"}, {"role": "assistant", "content": "b"}]}
    assert "'turns'" in refusal(tmp_path, "a.jsonl", json.dumps(chat))


def test_lines_that_each_hold_a_list_are_not_cut_down_to_the_first(tmp_path, block):
    refusal(tmp_path, "a.json", (json.dumps({"data": RECORDS}) + "\n") * 2)
