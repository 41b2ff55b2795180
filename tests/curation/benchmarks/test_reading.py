import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from quoting import words

from fold_assets.curation.benchmarks import reading
from fold_assets.readers import ReadOptions, discover
from fold_native.errors import FoldError

Q, A, C = words(20, "q"), words(30, "a"), words(40, "c")


def read_file(path, **options):
    [file] = discover([str(path)], path.parent).inputs
    return reading.read_items(file, ReadOptions(**options))


@pytest.fixture(params=["jsonl", "parquet"])
def read(request, tmp_path):
    def run(*records, **options):
        path = tmp_path / f"set.{request.param}"
        if request.param == "parquet":
            pq.write_table(pa.Table.from_struct_array(pa.array(records)), path)
        else:
            path.write_text("".join(json.dumps(record) + "\n" for record in records))
        return read_file(path, **options)

    return run


def parts(item):
    """Return its contexts, questions, choices and other strings."""
    lists = item.contexts, item.questions, item.choices, item.others
    return tuple([each.text for each in strings] for strings in lists)


def turns(*said):
    return [{"role": role, "content": content} for role, content in said]


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ({"Answer": A, "question": Q, "label": 2}, ([], [Q], [], [A])),
        ({"Question": Q, "Body": C, "choices": ["x", "y"]}, ([C], [Q], ["x", "y"], [])),
        ({"question": Q, "options": [1, 2]}, ([], [Q], ["1", "2"], [])),
        ({"question": Q, "B": "y", "A": "x"}, ([], [Q], ["x", "y"], [])),
        ({"question": Q, "options": '["x", "y"]'}, ([], [Q], ["x", "y"], [])),
        ({"question": Q, "choices": {"text": ["x"], "label": ["A"]}}, ([], [Q], ["x"], [])),
        ({"question": {"stem": Q, "choices": [{"text": "x", "label": "A"}]}}, ([], [Q], ["x"], [])),
        ({"hypothesis": A, "premise": Q}, ([], [Q, A], [], [])),
        ({"turns": [Q, "Shorter?"]}, ([], [Q], [], ["Shorter?"])),
        ({"question": [turns(("user", Q))], "answer": None}, ([], [Q], [], [])),
        ({"prompt": turns(("system", C), ("user", Q), ("assistant", A))}, ([], [Q], [], [A])),
        ({"messages": json.dumps(turns(("user", Q), ("user", A)))}, ([], [Q], [], [A])),
        ({"prompt": Q, "extra_info": {"question": A}}, ([], [Q], [], [A])),
        ({"data": {"question": Q}, "answer": A}, ([], [Q], [], [A])),
        ({"context": C, "question": Q, "answers": {"text": [C[3:], A]}}, ([C], [Q], [], [A])),
        ({"turns": [{"content": Q}, {"content": A}]}, ([], [Q], [], [A])),
        ({"text": C, "question": Q}, ([C], [Q], [], [])),
        ({"description": Q, "solutions": [A]}, ([], [Q], [], [A])),
        ({"translation": {"de": Q, "en": A}}, ([], [Q, A], [], [])),
        ({"set": [{"input": Q, "target_scores": {"x": 1, "y": 0}}]}, ([], [Q], ["x", "y"], [])),
        ({"n_1": {"passage": C, "pairs": [{"question": Q, "answer": A}]}}, ([C], [Q], [], [A])),
        ({"sentence": Q.split()}, ([], [Q], [], [])),
        ({"content": C}, ([], [C], [], [])),
    ],
)
def test_each_string_is_known_by_the_name_of_its_field(read, record, expected):
    assert list(map(parts, read(record, record).items)) == [expected] * 2


def test_questions_inside_a_record_are_items_that_share_its_context(read):
    asked = [{"id": "x", "question": Q}, {"id": "y", "question": A}]
    found = read({"title": "T", "paragraphs": [{"text": C, "qas": asked}]})
    assert [(item.id, parts(item)) for item in found.items] == [
        ("x", ([C], [Q], [], [])),
        ("y", ([C], [A], [], [])),
    ]
    assert (found.fields, found.left_out) == (["text", "question"], ["title"])
    found = read({"article": C, "questions": [Q, A], "options": [["a", "b"], ["c", "d"]]})
    assert list(map(parts, found.items)) == [([C], [Q], ["a", "b"], []), ([C], [A], ["c", "d"], [])]
    assert [item.id[-2:] for item in found.items] == [".1", ".2"]


def test_a_task_id_names_the_item_and_unknown_fields_are_listed(read):
    schema = [{"name": "f", "parameters": {"query": {"description": C}}}]
    found = read({"task_id": "Eval/0", "prompt": Q, "test": A, "function": schema, "level": 3})
    assert [(item.id, parts(item)) for item in found.items] == [("Eval/0", ([], [Q], [], []))]
    assert found.fields == ["prompt"]
    assert {name.split(".")[0] for name in found.left_out} == {"test", "function"}


def test_named_fields_take_the_place_of_the_usual_ones(read):
    record = {"question": Q, "x": A, "inner": {"y": C}}
    found = read(record, text_field=("x", "inner.y"))
    assert (parts(found.items[0]), found.left_out) == (([], [A, C], [], []), ["question"])
    assert parts(read(record, text_field="y").items[0])[1] == [C]
    with pytest.raises(FoldError, match="no record has text in the field 'z'"):
        read(record, text_field=("x", "z"))


def test_the_columns_after_the_first_of_a_table_without_a_header_are_choices(tmp_path):
    (path := tmp_path / "test.csv").write_text("What is it for,x,y,A\nWhy not,v,w,B\n")
    found = read_file(path, no_header=True, text_field=("column_1", "column_2", "column_3"))
    assert parts(found.items[0])[1:3] == (["What is it for"], ["x", "y"])


def test_each_line_of_a_text_file_is_an_item(tmp_path):
    (path := tmp_path / "test.txt").write_text(f"{Q}\r\n\r\n{A}\r\n")
    found = read_file(path)
    assert [(i.id, parts(i)[1]) for i in found.items] == [("test.txt:1", [Q]), ("test.txt:3", [A])]
    assert len(found.files) == 1


def test_a_file_without_a_usual_field_is_refused_with_those_that_it_has(read):
    with pytest.raises(FoldError, match=r"'riddle'.*--text-field riddle"):
        read({"riddle": Q})
    assert parts(read({"riddle": Q}, text_field="riddle").items[0])[1] == [Q]


def test_a_corpus_that_is_given_by_mistake_is_refused(read, monkeypatch):
    monkeypatch.setattr(reading, "MOST_BYTES", len(Q))
    with pytest.raises(FoldError, match="too much for a benchmark"):
        read({"text": Q}, {"text": A})


def test_records_that_lack_a_field_lose_none_of_the_others(read):
    found = read({"id": 1, "question": Q}, *({"id": n, "answer": A} for n in range(2, 20)))
    assert (len(found.items), found.fields, found.rejected) == (19, ["question", "answer"], {})
    found = read(*({"id": n, "question": Q} for n in range(20)), {"id": 20, "answer": A})
    assert (len(found.items), found.rejected) == (21, {})


def test_records_without_any_field_count_against_max_rejected(tmp_path):
    path = tmp_path / "set.jsonl"
    path.write_text(json.dumps({"question": Q}) + '\n{"other": 1}\n{broken\n')
    assert len(read_file(path).rejected) == 2
    with pytest.raises(FoldError, match=r"2 records are bad.*row 2"):
        read_file(path, max_rejected=1)
