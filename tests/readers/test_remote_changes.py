"""A remote file that changes after it was listed fails, as a local one does."""

import pickle
import uuid

import fsspec
import pytest
from readers.samples import jsonl, read_input
from readers.servers import serving

from fold_assets.cycle.intake.spooling import content_of, if_readable
from fold_assets.readers import InputError, discover

OLD, SAME_SIZE, LONGER = (jsonl([{"text": word}] * 1000) for word in ("old", "new", "longer"))


def only(url, spool):
    (file,) = discover([url], spool).inputs
    return file


def fails_as_changed(file):
    with pytest.raises(InputError, match=r"a\.jsonl: changed while it was being read"):
        read_input(file)
    assert not list(file.spool.iterdir())


@pytest.mark.parametrize("new", [SAME_SIZE, LONGER, b""], ids=len)
@pytest.mark.parametrize("path", ["/d", "/d/a.jsonl", "/d/*.jsonl"])
def test_an_object_that_is_overwritten_after_the_listing_fails(s3, tmp_path, path, new):
    s3.put("d/a.jsonl", OLD)
    file = only(s3.bucket + path, tmp_path)
    s3.put("d/a.jsonl", new)
    fails_as_changed(file)
    assert only(s3.bucket + path, tmp_path).local().read_bytes() == new


@pytest.mark.parametrize("cuts", [0, 1])
def test_an_object_that_is_overwritten_during_its_download_fails(s3, tmp_path, monkeypatch, cuts):
    s3.put("d/a.jsonl", OLD)
    file, answer, gets = only(f"{s3.bucket}/d", tmp_path), s3.answer, []

    def overwriting(request):
        gets.append(request.command == "GET")
        if gets[-1] and sum(gets) == cuts + 1:
            s3.put("d/a.jsonl", SAME_SIZE)
        return answer(request)

    s3.cuts = cuts
    monkeypatch.setattr(s3, "answer", overwriting)
    fails_as_changed(file)


def test_an_object_that_is_written_again_with_the_same_bytes_is_read(s3, tmp_path):
    s3.put("d/a.jsonl", OLD)
    file = only(f"{s3.bucket}/d", tmp_path)
    s3.put("d/a.jsonl", OLD)
    assert file.local().read_bytes() == OLD


def test_a_task_gives_no_hash_for_an_object_that_was_overwritten(s3, tmp_path):
    s3.put("d/a.jsonl", OLD)
    sent = pickle.dumps(file := only(f"{s3.bucket}/d", tmp_path))
    assert content_of(pickle.loads(sent)).version == file.version
    s3.put("d/a.jsonl", SAME_SIZE)
    assert if_readable(content_of, pickle.loads(sent)) is None


@pytest.mark.parametrize("path", ["", "/a.jsonl"])
def test_a_file_system_without_tags_shows_a_change_by_its_times(tmp_path, path):
    system, folder = fsspec.filesystem("memory"), f"/{uuid.uuid4().hex}"
    system.pipe_file(f"{folder}/a.jsonl", OLD)
    file = only(f"memory:/{folder}{path}", tmp_path)
    assert file.local().read_bytes() == OLD
    file.release()
    system.pipe_file(f"{folder}/a.jsonl", SAME_SIZE)
    fails_as_changed(file)
    system.rm(folder, recursive=True)


@pytest.mark.parametrize("tags", ["122", "112"], ids=["before", "during"])
def test_a_url_whose_tag_changes_fails(web, tmp_path, tags):
    left = iter(tags)
    web.answer = lambda _: (200, {"etag": f'"{next(left)}"'}, OLD)
    fails_as_changed(only(f"{web.url}/a.jsonl", tmp_path))


def test_a_link_that_expires_during_its_download_is_read(web, tmp_path):
    statuses = iter([200, 200, 403])
    web.answer = lambda _: (next(statuses), {"etag": '"1"'}, OLD)
    assert only(f"{web.url}/a.jsonl", tmp_path).local().read_bytes() == OLD


def test_the_tag_of_another_mirror_is_no_change(web, tmp_path):
    with serving(lambda _: (200, {"etag": '"mirror"'}, OLD)) as mirror:
        moved = 302, {"location": mirror.url}, b""
        web.answer = lambda asked: moved if asked.command == "GET" else (200, {"etag": '"1"'}, OLD)
        file = only(f"{web.url}/a.jsonl", tmp_path)
        listed = file.version
        assert file.local().read_bytes() == OLD
    assert file.version != listed
