import gzip
import io
import os
import sys
from pathlib import Path

import pytest
from readers.samples import read_input

from fold_assets.readers import InputError, discover

RECORD = b'{"text": "t"}\n'


@pytest.fixture
def find(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    monkeypatch.chdir(tmp_path / "in")
    return lambda *paths: discover(paths, tmp_path / "spool")


def make(*names, content=RECORD):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def names(found):
    return [file.name for file in found.inputs]


def test_folders_are_sorted_and_paths_keep_their_order(find):
    make("d/b.jsonl", "d/a/z.jsonl", "d/part-00000", "c.jsonl")
    assert names(find("d", "c.jsonl")) == ["a/z.jsonl", "b.jsonl", "part-00000", "c.jsonl"]


def test_markers_are_silent_and_other_skipped_files_are_listed(find):
    make("d/a.jsonl", "d/_SUCCESS", "d/.a.jsonl.crc", "d/.git/x.json", "d/_temporary/0/b.jsonl")
    make("d/README.md", "d/run.py", "d/b.jsonl.part", content=b"words")
    make("d/photo", content=bytes(range(256)))
    Path("d/gone.jsonl").symlink_to("nowhere")
    Path("d/loop").symlink_to(".")
    found = find("d")
    assert names(found) == ["a.jsonl"]
    skipped = {Path(location).name for location, reason in found.skipped if reason}
    assert skipped == {"README.md", "run.py", "b.jsonl.part", "photo", "gone.jsonl", "loop"}


def test_a_damaged_file_in_a_folder_is_not_skipped(find):
    make("d/part-0", content=gzip.compress(RECORD)[:-3])
    assert names(find("d")) == ["part-0"]


def test_globs_reach_any_depth_and_take_each_file_once(find):
    make("d/a.jsonl", "d/e/b.jsonl", "d/e/c.csv", "d/e/_SUCCESS")
    assert names(find("d/**/*.jsonl")) == ["a.jsonl", "e/b.jsonl"]
    assert names(find("d/**")) == ["a.jsonl", "e/b.jsonl", "e/c.csv"]


@pytest.mark.parametrize("name", ["a[1].jsonl", "100%20 'x\".jsonl", "a\nb*.jsonl", "a::b.jsonl"])
def test_a_name_that_exists_is_not_a_pattern(find, name):
    make(name, "a1.jsonl", "a\nbc.jsonl")
    (file,) = find(name).inputs
    assert (file.name, read_input(file)["text"]) == (name, ["t"])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_name_that_is_not_utf8_is_spelled_out(find):
    make(os.fsdecode(b"caf\xe9.jsonl"))
    (file,) = find(".").inputs
    assert read_input(file)["id"][0].startswith("caf\\xe9.jsonl@")


@pytest.mark.parametrize("path", ["absent.jsonl", "*.absent", ""])
def test_a_path_that_leads_nowhere_is_an_error(find, path):
    with pytest.raises(InputError, match="no such file"):
        find(path)


def test_text_files_of_one_name_get_distinct_ids(find):
    make("a/x.txt", "b/x.txt", content=b"words")
    ids = [read_input(file)["id"] for file in find("a/x.txt", "b/x.txt").inputs]
    assert ids == [["a/x.txt"], ["b/x.txt"]]


def test_standard_input_is_read_like_a_file_and_leaves_no_copy(find, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(RECORD))))
    (file,) = find("-").inputs
    assert read_input(file)["text"] == ["t"]
    file.release()
    assert not list(file.spool.iterdir())


def test_dots_behind_a_link_lead_where_the_system_takes_them(find):
    make("far/away/x.jsonl", "far/a.jsonl")
    Path("link").symlink_to("far/away")
    (file,) = find("link/../a.jsonl").inputs
    assert (file.location, read_input(file)["text"]) == (str(Path("far/a.jsonl").resolve()), ["t"])
