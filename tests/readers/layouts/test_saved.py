import shutil

import datasets
import pytest
from readers.folders import SHAPES, documents, record, write
from readers.samples import arrow

from fold_assets.readers import InputError

SAVED = SHAPES / "save-to-disk-cache"
RELEASE = SHAPES / "own-release-refused"


def dataset(*ids):
    return datasets.Dataset(documents(*ids))


@pytest.mark.parametrize("name", ["filtered", "mapped"])
def test_only_the_files_in_state_json_are_read(read, anywhere, name):
    found = read(anywhere(SAVED / name))
    assert found["text"] == list(datasets.load_from_disk(SAVED / name)["text"])
    assert found.layouts == ["save_to_disk"]
    assert any(name.startswith("cache-") for name in found.skipped)


def test_a_glob_does_not_bring_the_cache_in(read, as_folder):
    assert read(f"{as_folder(SAVED)}/mapped/*.arrow").rows == read(SAVED / "mapped").rows


def test_the_shards_of_an_earlier_save_are_left_out(read, tmp_path):
    dataset(1, 2, 3).save_to_disk(tmp_path / "in/deep/d", num_shards=3)
    dataset(4, 5).save_to_disk(tmp_path / "in/deep/d", num_shards=2)
    assert read(tmp_path / "in")["id"] == [4, 5]


def test_a_dataset_dict_has_the_splits_that_it_lists(read, anywhere, tmp_path):
    dataset(9).save_to_disk(tmp_path / "d/stale")
    datasets.DatasetDict(train=dataset(1, 2), holdout=dataset(3)).save_to_disk(tmp_path / "d")
    path = anywhere(tmp_path / "d")
    with pytest.raises(InputError, match="holds the splits holdout, train"):
        read(path)
    assert read(path, split="holdout")["id"] == [3]
    assert sorted(read(path, split="all")["id"]) == [1, 2, 3]


def test_the_folder_of_one_split_needs_no_choice(read, tmp_path):
    datasets.DatasetDict(train=dataset(1), test=dataset(2)).save_to_disk(tmp_path / "d")
    assert read(tmp_path / "d/test")["id"] == [2]


def test_the_cache_of_load_dataset_is_read_without_what_map_left(read, tmp_path):
    folder = shutil.copytree(SAVED / "mapped", tmp_path / "d")
    (folder / "state.json").unlink()
    assert read(folder).rows == read(SAVED / "mapped").rows


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ('{"_data_files": [{"filename": "gone.arrow"}]}', "lists gone.arrow"),
        ('{"_data_files": [{"filename": "../d/state.json"}]}', "not in the folder"),
        ('{"_data_files": [], "_indices_data_files": [{"filename": "i.arrow"}]}', "save it again"),
        ('{"_data_fi', "damaged"),
    ],
)
def test_a_state_that_cannot_be_followed_is_refused(read, tmp_path, state, cause):
    folder = write(shutil.copytree(SAVED / "mapped", tmp_path / "d"), {"state.json": state})
    with pytest.raises(InputError, match=cause):
        read(folder)


def test_another_programs_state_makes_no_dataset(read, tmp_path):
    assert read(write(tmp_path / "in", {"state.json": "{}", "a.arrow": arrow(documents(1))})).rows


def test_a_release_gives_its_data(read, anywhere):
    found = read(anywhere(RELEASE))
    assert (found["id"], found.layouts) == (["u0", "u1"], ["release"])


def test_a_release_that_lacks_a_shard_is_refused(read, tmp_path):
    folder = shutil.copytree(RELEASE / "v1", tmp_path / "v1")
    (folder / "data/part-000000.parquet").unlink()
    with pytest.raises(InputError, match="incomplete"):
        read(folder)


def test_a_manifest_of_another_tool_makes_no_release(read, tmp_path):
    files = {"manifest.json": '{"files": []}', "data/a.jsonl": record(1), "b.jsonl": record(2)}
    assert read(write(tmp_path / "in", files))["id"] == [2, 1]
