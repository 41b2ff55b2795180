"""In an object store, one name can be a key and a folder at once."""

import pytest
from readers.samples import jsonl, read_input

from fold_assets.readers import discover


def put(s3, *keys):
    for key in keys:
        s3.put(key, jsonl([{"text": key}]))


def texts(s3, path, spool):
    found = discover([s3.bucket + path], spool)
    assert found.skipped == []
    return [read_input(file)["text"] for file in found.inputs]


def put_marker(s3, key, content=b""):
    """s3fs would drop a slash at the end of the key."""
    s3.system.call_s3("put_object", Bucket=s3.bucket.removeprefix("s3://"), Key=key, Body=content)


@pytest.mark.parametrize("endings", [[""], ["/"], ["", "/"]], ids=str)
def test_an_empty_key_does_not_hide_the_folder_of_its_name(s3, tmp_path, endings):
    put(s3, "d/m/a.jsonl", "d/m/n/b.jsonl")
    for folder in ("d", "d/m", "d/m/n"):
        for ending in endings:
            put_marker(s3, folder + ending)
    folders = ["", "/d", "/d/m", "/d/m/"]
    globs = ["/*", "/**", "/d/*", "/d/m*", "/d/?", "/*/m", "/d/m/*", "/d/m/**", "/**/m", "/d/*/*"]
    for path in [*folders, *globs, "/**/*.jsonl"]:
        assert texts(s3, path, tmp_path) == [["d/m/a.jsonl"], ["d/m/n/b.jsonl"]], path


def test_a_key_with_content_is_read_beside_the_folder_of_its_name(s3, tmp_path):
    put(s3, "d/m.jsonl", "d/m.jsonl/a.jsonl")
    for path in ["", "/d", "/d/m.jsonl", "/d/*", "/d/m*", "/**", "/d/**", "/**/*.jsonl"]:
        assert texts(s3, path, tmp_path) == [["d/m.jsonl"], ["d/m.jsonl/a.jsonl"]], path
    for path in ["/d/m.jsonl/", "/d/m.jsonl/*", "/d/m.jsonl/**"]:
        assert texts(s3, path, tmp_path) == [["d/m.jsonl/a.jsonl"]], path


def test_a_key_without_an_extension_is_read_or_listed_beside_its_folder(s3, tmp_path):
    put(s3, "d/m", "d/m/a.jsonl")
    assert texts(s3, "/d/m", tmp_path) == [["d/m"], ["d/m/a.jsonl"]]
    for path in ["/d", "/d/*"]:
        found = discover([s3.bucket + path], tmp_path)
        assert [file.location for file in found.inputs] == [f"{s3.bucket}/d/m/a.jsonl"]
        assert [location for location, _ in found.skipped] == [f"{s3.bucket}/d/m"]
    after_its_folder = discover([f"{s3.bucket}/d/m/*", f"{s3.bucket}/d/m"], tmp_path)
    assert f"{s3.bucket}/d/m" in [file.location for file in after_its_folder.inputs]


def test_content_under_a_name_that_ends_in_a_slash_is_listed_as_skipped(s3, tmp_path):
    put(s3, "d/m/a.jsonl")
    put_marker(s3, "d/m/", b"words")
    for path in ["/d", "/d/m", "/d/*", "/d/**"]:
        found = discover([s3.bucket + path], tmp_path)
        assert [file.location for file in found.inputs] == [f"{s3.bucket}/d/m/a.jsonl"]
        assert [location for location, _ in found.skipped] == [f"{s3.bucket}/d/m/"], path


def test_an_empty_key_without_a_folder_is_an_empty_file(s3, tmp_path):
    s3.put("a.jsonl", b"")
    put(s3, "a.jsonl2/b.jsonl")
    assert texts(s3, "/a.jsonl", tmp_path) == texts(s3, "/*.jsonl", tmp_path) == [[]]


def test_an_object_is_read_from_a_bucket_that_may_not_be_listed(s3, tmp_path, monkeypatch):
    put(s3, "d/a.jsonl")
    answer, denied = s3.answer, (403, {}, b"<Error><Code>AccessDenied</Code></Error>")
    monkeypatch.setattr(s3, "answer", lambda r: denied if "list-type" in r.path else answer(r))
    assert texts(s3, "/d/a.jsonl", tmp_path) == [["d/a.jsonl"]]
