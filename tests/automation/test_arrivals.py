import os
import time
from pathlib import Path

import pytest

from fold_assets.automation.arrivals import look
from fold_assets.automation.settings import InboxSettings

SETTINGS = InboxSettings(settle_seconds=60, overtake_seconds=600)
sees_writers = pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs /proc")


def drop(inbox, *names):
    for name in names:
        (inbox / name).parent.mkdir(parents=True, exist_ok=True)
        (inbox / name).write_text("{}")


def ready(inbox, after):
    return [str(arrival.name) for arrival in look(inbox, SETTINGS, time.time() + after).ready]


def test_files_are_taken_in_the_order_of_their_names_once_they_are_quiet(tmp_path):
    drop(tmp_path, "c.jsonl", "b/2.jsonl", "a.jsonl", "b/1.jsonl")
    assert ready(tmp_path, after=0) == []
    assert ready(tmp_path, after=61) == ["a.jsonl", "b/1.jsonl", "b/2.jsonl", "c.jsonl"]


@pytest.mark.parametrize("offset", [-(10**6), 10**6])
def test_a_time_of_modification_from_elsewhere_neither_hurries_nor_delays(tmp_path, offset):
    drop(tmp_path, "a.jsonl")
    os.utime(tmp_path / "a.jsonl", (time.time() + offset,) * 2)
    assert ready(tmp_path, after=0) == []
    assert ready(tmp_path, after=61) == ["a.jsonl"]


@sees_writers
def test_a_stalled_copy_is_never_taken_and_holds_up_later_files_only_for_a_while(tmp_path):
    drop(tmp_path, "a.jsonl", "c.jsonl")
    with (tmp_path / "b.jsonl").open("w"):
        assert look(tmp_path, SETTINGS, time.time() + 61).waiting == {
            Path("b.jsonl"): "is open for writing",
            Path("c.jsonl"): "comes after b.jsonl",
        }
        assert ready(tmp_path, after=661) == ["a.jsonl", "c.jsonl"]
    assert ready(tmp_path, after=61) == ["a.jsonl", "b.jsonl", "c.jsonl"]


@sees_writers
def test_a_link_to_a_file_that_is_being_written_waits(tmp_path):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox/a.jsonl").symlink_to(tmp_path / "real.jsonl")
    with (tmp_path / "real.jsonl").open("w"):
        assert ready(tmp_path / "inbox", after=61) == []


def test_a_reader_does_not_hold_a_file_up(tmp_path):
    drop(tmp_path, "a.jsonl")
    with (tmp_path / "a.jsonl").open():
        assert ready(tmp_path, after=61) == ["a.jsonl"]


@pytest.mark.parametrize(
    "name",
    [
        ".a.jsonl.Xy12Zq",
        "a.jsonl.part",
        "a.jsonl.TMP",
        "a.jsonl.crdownload",
        "a.jsonl._COPYING_",
        "a.jsonl_.gstmp",
        "a.jsonl.6eF5b5da",
        "a.tmp/a.jsonl",
        "_temporary/a.jsonl",
        "_SUCCESS",
        "done/1/a.jsonl",
        "set-aside/1/a.jsonl",
    ],
)
def test_temporary_names_markers_and_filed_files_are_left_alone(tmp_path, name):
    drop(tmp_path, name, "z.jsonl")
    assert ready(tmp_path, after=61) == ["z.jsonl"]


def test_a_name_that_ends_in_a_date_is_not_temporary(tmp_path):
    drop(tmp_path, "a.jsonl.20260101")
    assert ready(tmp_path, after=61) == ["a.jsonl.20260101"]


def test_a_download_s_placeholder_waits_for_the_download(tmp_path):
    drop(tmp_path, "a.jsonl", "a.jsonl.part", "b.jsonl", "b.jsonl~")
    assert ready(tmp_path, after=61) == ["b.jsonl"]


def test_a_dataset_settles_whole(tmp_path):
    drop(tmp_path, "in/t/a.parquet", "in/t/_delta_log/0.json", "in/z.jsonl")
    time.sleep(0.05)
    quiet = time.time() + 60
    time.sleep(0.05)
    (tmp_path / "in/t/_delta_log/0.json").write_text("more")
    assert look(tmp_path, SETTINGS, quiet).waiting[Path("in/t")].startswith("changed")
    assert ready(tmp_path, after=61) == ["in/t", "in/z.jsonl"]
    drop(tmp_path, "in/t/b.parquet.part")
    assert ready(tmp_path, after=61) == ["in/z.jsonl"]


@sees_writers
def test_a_dataset_waits_for_a_file_in_it_that_is_open(tmp_path):
    drop(tmp_path, "d/lang=en/a.jsonl")
    with (tmp_path / "d/lang=en/b.jsonl").open("w"):
        waiting = look(tmp_path, SETTINGS, time.time() + 61).waiting
    assert waiting == {Path("d"): "is open for writing"}
