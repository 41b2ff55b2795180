"""A store that lies among the inputs."""

import tarfile

import pytest
from readers.folders import SHAPES, documents, files_of, record, write, zipped
from readers.samples import parquet

from fold_assets.readers import InputError, discover
from fold_assets.readers.layouts.whole import is_dataset

LISTED = {"store": "a store of fold-dedup"}


@pytest.fixture(params=[1, 2])
def folder(request, tmp_path):
    """Holds `a.parquet` and `store`, which has a release and files in its inbox and demo."""
    with tarfile.open(SHAPES.parent / f"store-format-{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path / "in", filter="data")
    files = {"store/inbox/b.jsonl": record(2), "store/demo/c.jsonl": record(3)}
    return write(tmp_path / "in", {"a.parquet": parquet(documents(1)), **files})


def test_a_store_inside_a_folder_is_skipped_and_listed_once(read, anywhere, folder):
    found = read(anywhere(folder))
    assert (found["id"], found.skipped) == ([1], LISTED)


@pytest.mark.parametrize("glob", ["*", "**", "**/*.parquet"])
def test_a_glob_does_not_get_into_it(read, as_folder, folder, glob):
    found = read(f"{as_folder(folder)}/{glob}")
    assert (found["id"], found.skipped) == ([1], LISTED)


def test_nor_does_a_glob_that_names_its_segments_or_that_the_shell_expands(read, folder, tmp_path):
    found = discover([f"{folder}/*/segments/*"], tmp_path / "spool")
    assert (found.inputs, found.skipped) == ([], [(f"{folder}/store", LISTED["store"])])
    found = read(*folder.iterdir())
    assert (found["id"], found.skipped) == ([1], LISTED)


@pytest.mark.parametrize("inside", ["", "/segments", "/segments/*.parquet", "/**/*.parquet", None])
def test_a_store_that_is_named_is_refused(read, as_folder, folder, inside):
    segment = f"/segments/{next(folder.glob('store/segments/*')).name}"
    with pytest.raises(InputError, match=r"/store: is a store.*fold-dedup release NAME --store"):
        read(f"{as_folder(folder)}/store{segment if inside is None else inside}")


def test_its_inbox_demo_and_releases_are_read_when_named(read, as_folder, folder):
    top = as_folder(folder)
    assert read(f"{top}/store/inbox", f"{top}/store/demo/c.jsonl")["id"] == [2, 3]
    release = read(f"{top}/store/releases/first")
    assert (release.layouts, bool(release.rows)) == (["release"], True)
    assert read(f"{top}/*/releases/first").rows == release.rows


@pytest.mark.parametrize("lost", [["store.json"], ["writer.lock", "store.duckdb"]])
def test_a_copy_that_lacks_some_files_is_a_store_still(read, folder, lost):
    for name in lost:
        (folder / "store" / name).unlink()
    assert read(folder).skipped == LISTED


def test_an_archive_of_a_stores_content_gives_nothing(read, folder, tmp_path):
    found = read(write(tmp_path / "packed", {"backup.zip": zipped(files_of(folder / "store"))}))
    assert (found.rows, found.skipped) == ([], {"backup.zip": LISTED["store"]})


def test_a_link_to_a_segment_is_not_read(read, folder):
    (folder / "link.parquet").symlink_to(next(folder.glob("store/segments/*")))
    assert read(folder)["id"] == [1]
    with pytest.raises(InputError, match="is a store"):
        read(folder / "link.parquet")


def test_the_inbox_takes_a_store_as_a_whole(folder):
    assert is_dataset(folder / "store")


def test_a_shops_files_of_such_names_make_no_store(read, tmp_path):
    files = {"shop/store.json": record(1), "shop/segments/a.parquet": parquet(documents(2))}
    assert read(write(tmp_path / "in", files))["id"] == [2, 1]
