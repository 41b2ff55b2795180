import pyarrow as pa
import pytest
from readers.samples import FORMATS, jsonl, load, parquet, refusal

from fold_assets.readers import limits

TYPED = ["jsonl", "json", "parquet", "arrow"]


@pytest.mark.parametrize("kind", [*TYPED, "csv"])
@pytest.mark.parametrize("first", range(5))
def test_the_text_field_is_the_first_usual_name_in_any_case(tmp_path, kind, first):
    names = ["Text", "CONTENTS", "content", "Document", "body"][first:]
    result = load(tmp_path, f"a.{kind}", FORMATS[kind]([{n: f"in {n}" for n in names[::-1]}]))
    assert (result["text"], result.reading.text_field) == ([f"in {names[0]}"], names[0])


@pytest.mark.parametrize("kind", TYPED)
def test_dots_reach_nested_fields_and_their_neighbours_stay(tmp_path, kind):
    content = FORMATS[kind]([{"page": {"body": "t", "lang": "en"}, "meta": {"key": 7}}])
    result = load(tmp_path, f"a.{kind}", content, text_field="page.body", id_field="meta.key")
    assert result.table.to_pylist() == [
        {"id": 7, "text": "t", "page": {"lang": "en"}, "meta": {"key": 7}}
    ]


@pytest.mark.parametrize("kind", [*TYPED, "csv"])
@pytest.mark.parametrize("option", ["text_field", "id_field"])
def test_a_wrong_field_name_lists_the_fields(tmp_path, kind, option):
    content = FORMATS[kind]([{"url": "u", "text": "t"}])
    assert "'url', 'text'" in refusal(tmp_path, f"a.{kind}", content, **{option: "nope"})


@pytest.mark.parametrize(
    ("given", "read"),
    [
        ([2**63 - 1, -(2**63), 2**53 + 1],) * 2,
        ([2**64 - 1, 0],) * 2,
        (["007", "7", "7"],) * 2,
        ([1, "a", 2**70], ["1", "a", str(2**70)]),
        ([1.0, 2.0], [1, 2]),
    ],
)
def test_ids_stay_exact(tmp_path, given, read):
    ids = load(tmp_path, "a.jsonl", jsonl({"id": id_, "text": "t"} for id_ in given))["id"]
    assert repr(ids) == repr(read)


def test_only_missing_ids_are_derived(tmp_path):
    table = pa.table({"id": [2**62 + 1, None], "text": ["a", "b"]})
    given, derived = load(tmp_path, "a.parquet", parquet(table))["id"]
    assert given == str(2**62 + 1)
    assert derived.startswith("a.parquet@")
    assert derived.endswith(":2")


def test_derived_ids_depend_on_the_file_and_not_on_its_folder(tmp_path, monkeypatch):
    content = jsonl({"text": f"page {n}"} for n in range(20))
    ids = load(tmp_path, "monday/part.jsonl", content)["id"]
    monkeypatch.setattr(limits, "CHUNK_ROWS", 3)
    assert load(tmp_path, "moved/part.jsonl", content)["id"] == ids
    others = load(tmp_path, "tuesday/part.jsonl", content.replace(b"19", b"91"))["id"]
    assert len({*ids, *others}) == 40


def test_the_form_of_a_derived_id_is_fixed(tmp_path):
    assert load(tmp_path, "a.txt", "abc", lines=True)["id"] == ["a.txt@ba7816bf:1"]


def test_a_column_that_is_not_text_is_refused_by_name(tmp_path):
    assert "'text' holds int64" in refusal(tmp_path, "a.parquet", parquet([{"text": 1}]))
