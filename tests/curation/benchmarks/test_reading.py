import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from quoting import words

from fold_assets.curation.benchmarks import reading
from fold_assets.readers import ReadOptions, discover
from fold_native.errors import FoldError

Q, A = words(20, "q"), words(30, "a")


@pytest.fixture(params=["jsonl", "parquet"])
def read(request, tmp_path):
    def run(*records, **options):
        path = tmp_path / f"set.{request.param}"
        if request.param == "parquet":
            pq.write_table(pa.Table.from_struct_array(pa.array(records)), path)
        else:
            path.write_text("".join(json.dumps(record) + "\n" for record in records))
        [file] = discover([str(path)], tmp_path).inputs
        return reading.read_items(file, ReadOptions(**options), 1)

    return run


def rows(items):
    return [tuple(row.values()) for row in items.passages.to_pylist()]


def test_each_usual_field_is_a_passage_and_short_ones_are_counted(read):
    items = read({"id": 7, "Answer": A, "question": Q}, {"id": 8, "Answer": "18", "question": A})
    assert rows(items) == [("7", "question", Q), ("7", "answer", A), ("8", "question", A)]
    assert (items.fields, items.count, items.too_short) == (["question", "answer"], 2, 1)


def test_an_item_without_its_first_field_keeps_the_others(read):
    items = read({"question": Q, "answer": None}, {"question": None, "answer": A})
    assert [row[1:] for row in rows(items)] == [("question", Q), ("answer", A)]


def test_labels_choices_and_contexts_are_no_passages(read):
    items = read({"question": Q, "choices": [A, A], "answer": 2, "context": A})
    assert (items.fields, items.too_short) == (["question"], 0)


def test_a_task_id_names_the_item(read):
    record = {"task_id": "Eval/0", "prompt": Q, "canonical_solution": A, "test": A}
    assert rows(read(record)) == [("Eval/0", "prompt", Q), ("Eval/0", "canonical_solution", A)]


def test_fields_may_be_nested_or_lists_or_conversations(read):
    turns = [{"role": "system", "content": Q}, {"role": "user", "content": A}]
    assert [row[1:] for row in rows(read({"prompt": turns, "turns": [Q, Q]}))] == [
        ("prompt", f"{Q}\n{A}"),
        ("turns", f"{Q}\n{Q}"),
    ]
    nested = {"question": {"stem": Q, "choices": [{"text": "yes", "label": "A"}]}}
    assert [row[1:] for row in rows(read(nested, nested))] == [("question.stem", Q)] * 2


def test_named_fields_take_the_place_of_the_usual_ones(read):
    record = {"question": Q, "a": A, "inner": {"b": Q}}
    items = read(record, text_field=("a", "inner.b"))
    assert [row[1:] for row in rows(items)] == [("a", A), ("inner.b", Q)]
    with pytest.raises(FoldError, match="no record has text in the field 'c'"):
        read(record, text_field=("a", "c"))


def test_a_file_without_a_usual_field_is_refused_with_those_that_it_has(read):
    with pytest.raises(FoldError, match=r"'riddle'.*--text-field"):
        read({"riddle": Q})


def test_a_corpus_that_is_given_by_mistake_is_refused(read, monkeypatch):
    monkeypatch.setattr(reading, "MOST_BYTES", len(Q))
    with pytest.raises(FoldError, match="too much for a benchmark"):
        read({"text": Q}, {"text": A})


def test_records_that_lack_a_field_lose_none_of_the_others(read):
    items = read({"id": 1, "question": Q}, *({"id": n, "answer": A} for n in range(2, 20)))
    assert (len(items.passages), items.fields, items.rejected) == (19, ["question", "answer"], 0)
    items = read(*({"id": n, "question": Q} for n in range(20)), {"id": 20, "answer": A})
    assert (len(items.passages), items.rejected) == (21, 0)


def test_records_without_any_field_count_against_max_rejected(tmp_path):
    path = tmp_path / "set.jsonl"
    path.write_text(json.dumps({"question": Q}) + '\n{"other": 1}\n{broken\n')
    [file] = discover([str(path)], tmp_path).inputs
    assert reading.read_items(file, ReadOptions(), 1).rejected == 2
    with pytest.raises(FoldError, match=r"2 records are bad.*row 2"):
        reading.read_items(file, ReadOptions(max_rejected=1), 1)
