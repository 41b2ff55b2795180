"""The cache of the Hugging Face Hub."""

import hashlib
import os
import shutil
import tarfile

import pytest
from huggingface_hub import scan_cache_dir
from readers.folders import record, write

from fold_assets.readers import InputError
from fold_assets.readers.layouts.whole import is_dataset

OLD, NEW = "a" * 40, "b" * 40
NAME = "datasets--org--sft_training_data"


def cache(repository, revisions, **refs):
    for commit, files in revisions.items():
        for name, content in files.items():
            blob = f"blobs/{hashlib.sha256(content).hexdigest()}"
            link = write(repository, {blob: content}) / "snapshots" / commit / name
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(os.path.relpath(repository / blob, link.parent))
    return write(repository, {f"refs/{name}": commit for name, commit in refs.items()})


@pytest.fixture
def repository(tmp_path):
    revisions = {
        OLD: {"data/a.jsonl": record(1), "data/b.jsonl": record(2)},
        NEW: {"README.md": b"words", "data/a.jsonl": record(3), "data/b.jsonl": record(2)},
    }
    folder = cache(tmp_path / "hub" / NAME, revisions, main=NEW, v1=OLD)
    (scanned,) = scan_cache_dir(folder.parent).repos
    assert scanned.refs["main"].commit_hash == NEW
    return folder


def test_only_the_snapshot_that_main_names_is_read(read, anywhere, repository):
    found = read(anywhere(repository))
    assert (found["id"], found.layouts) == ([3, 2], ["hub_cache"])
    assert set(found.skipped) == {"blobs", "refs", OLD, "README.md"}


@pytest.mark.parametrize("path", ["*", "**", "**/*.jsonl", "snapshots", "snapshots/*/data"])
def test_a_glob_or_a_path_into_it_does_not_bring_other_revisions(read, as_folder, repository, path):
    assert read(f"{as_folder(repository)}/{path}")["id"] == [3, 2]


@pytest.mark.parametrize("glob", ["*", "snapshots/*"])
def test_nor_does_a_glob_that_the_shell_has_expanded(read, repository, glob):
    assert read(*repository.glob(glob))["id"] == [3, 2]


def test_a_snapshot_that_is_named_is_read(read, repository):
    assert read(repository / "snapshots" / OLD)["id"] == [1, 2]
    assert read(repository / "snapshots" / OLD / "data/a.jsonl")["id"] == [1]
    assert read(repository, include=f"snapshots/{OLD}")["id"] == [1, 2]


def test_the_hub_folder_gives_its_datasets_and_nothing_else(read, anywhere, repository):
    hub = repository.parent
    cache(hub / "datasets--texts", {OLD: {"a.txt": b"words"}}, main=OLD)
    cache(hub / "models--org--m", {OLD: {"vocab.txt": b"a", "tokenizer.json": b"{}"}}, main=OLD)
    write(hub, {"version.txt": "1", "CACHEDIR.TAG": "tag", "blobs/ab/ab1234": record(9)})
    found = read(anywhere(hub))
    assert found["text"][2:] == ["words"]
    assert list(map(str, found["id"][:2])) == ["3", "2"]
    assert "no dataset" in found.skipped["models--org--m"]


def test_the_splits_are_the_snapshots_whatever_the_repository_is_called(read, tmp_path):
    files = {"train/a.jsonl": record(1), "test.jsonl": record(2)}
    cache(tmp_path / "hub" / NAME, {OLD: {"dev.jsonl": record(3)}, NEW: files}, main=NEW)
    with pytest.raises(InputError, match=r"holds the splits test, train\."):
        read(tmp_path / "hub")
    assert read(tmp_path / "hub", split="train")["id"] == [1]


def test_without_main_the_user_must_name_a_snapshot(read, anywhere, repository):
    (repository / "refs/main").unlink()
    path = anywhere(repository.parent)
    with pytest.raises(InputError, match=f"has no refs/main.*snapshots/{OLD}, snapshots/{NEW}"):
        read(path)
    assert read(path, include=f"snapshots/{NEW}")["id"] == [3, 2]
    assert read(path, exclude=NAME).rows == []


def test_a_main_whose_snapshot_is_gone_is_refused(read, repository):
    shutil.rmtree(repository / "snapshots" / NEW)
    with pytest.raises(InputError, match=f"lacks the snapshot '{NEW}'"):
        read(repository)


def tar_with_links(folder):
    with tarfile.open(folder.with_suffix(".tar"), "w") as archive:
        archive.add(folder, folder.name)
    return folder.with_suffix(".tar")


def test_links_are_followed_in_an_archive_and_on_to_shared_blobs(read, repository):
    blob, hub = (repository / "snapshots" / NEW / "data/a.jsonl").resolve(), repository.parent
    write(hub, {"blobs/ab/ab12": blob.read_bytes()})
    blob.unlink()
    blob.symlink_to("../../blobs/ab/ab12")
    assert read(hub)["id"] == [3, 2]
    assert sorted(read(tar_with_links(hub))["id"]) == [2, 3]


def test_an_archive_in_which_two_files_share_a_blob_must_be_unpacked(read, tmp_path):
    folder = cache(tmp_path / NAME, {NEW: {"a.jsonl": record(1), "b.jsonl": record(1)}}, main=NEW)
    assert read(folder)["id"] == [1, 1]
    with pytest.raises(InputError, match="link to one member; unpack it"):
        read(tar_with_links(folder))


@pytest.mark.parametrize("packed", [lambda folder: folder, tar_with_links], ids=["disk", "tar"])
def test_a_lost_blob_is_refused_if_the_snapshot_needs_it(read, repository, packed):
    (repository / "snapshots" / OLD / "data/a.jsonl").resolve().unlink()
    assert sorted(read(packed(repository))["id"]) == [2, 3]
    (repository / "snapshots" / NEW / "data/a.jsonl").resolve().unlink()
    with pytest.raises(InputError, match=r"a\.jsonl.*incomplete"):
        read(packed(repository))


def test_the_inbox_takes_a_repository_or_the_hub_folder_as_a_whole(repository):
    assert is_dataset(repository)
    assert is_dataset(repository.parent)


def test_folders_of_such_names_elsewhere_are_read(read, tmp_path):
    files = {"blobs/a.jsonl": record(1), "snapshots/2025/a.jsonl": record(2)}
    assert read(write(tmp_path / "in", files))["id"] == [1, 2]
