"""Caches that `datasets` itself has prepared from local files."""

from pathlib import Path

import datasets
import pytest
from readers.folders import documents, files_of, record, write, zipped
from readers.samples import arrow, parquet

from fold_assets.readers import InputError

IDS = {"train": [1, 2, 3], "test": [4, 5]}


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    """Prepares a dataset in `tmp_path/cache`, and returns the folder of its files."""
    monkeypatch.setattr(datasets.config, "HF_HUB_OFFLINE", True)

    def prepare(name="sft_training_data", ids=IDS, **options):
        files = {f"{id_}.jsonl": record(id_) for split in ids for id_ in ids[split]}
        builder = datasets.load_dataset_builder(
            str(write(tmp_path / "source" / name, files)),
            data_files={split: [f"{id_}.jsonl" for id_ in ids[split]] for split in ids},
            cache_dir=str(tmp_path / "cache"),
            writer_batch_size=1,
        )
        builder.download_and_prepare(**options)
        return Path(builder.cache_dir)

    return prepare


def test_the_splits_are_those_of_dataset_info(read, anywhere, prepare, tmp_path):
    prepare()
    path = anywhere(tmp_path / "cache")
    with pytest.raises(InputError, match="holds the splits test, train"):
        read(path)
    train = read(path, split="train")
    assert (train["id"], train.layouts) == (IDS["train"], ["datasets_cache", "splits"])
    assert read(path, split="test")["id"] == IDS["test"]


@pytest.mark.parametrize("name", ["My-TestSet.v2", "dev-train"])
@pytest.mark.parametrize("file_format", ["arrow", "parquet"])
def test_names_and_shards_do_not_mislead(read, prepare, name, file_format):
    ids = {"train": [1, 2, 3], "train.clean": [4, 5], "holdout": [6]}
    folder = prepare(name, ids, max_shard_size=1, file_format=file_format)
    assert len(list(folder.glob("*-train-*-of-*"))) > 1
    assert {split: read(folder, split=split)["id"] for split in ids} == ids


def test_a_glob_and_named_files_have_those_splits_too(read, prepare):
    folder = prepare()
    assert read(folder / "*.arrow", split="train")["id"] == IDS["train"]
    assert read(*folder.glob("*.arrow"), split="train")["id"] == IDS["train"]


def test_nor_does_the_name_of_an_archive_mislead(read, prepare, tmp_path):
    write(tmp_path, {"sft_training_data.zip": zipped(files_of(prepare()))})
    assert read(tmp_path / "sft_training_data.zip", split="train")["id"] == IDS["train"]


def test_results_of_map_are_left_out_and_folders_below_are_not(read, prepare):
    folder = prepare(ids={"train": [1]})
    loaded = datasets.Dataset.from_file(str(folder / "sft_training_data-train.arrow"))
    loaded.map(lambda row: {"id": 8}, cache_file_name=str(folder / "tokenized.arrow"))
    found = read(write(folder, {"more/a.parquet": parquet(documents(2))}))
    assert sorted(found["id"]) == [1, 2]
    assert found.skipped["tokenized.arrow"] == "not one of the dataset's own files"


def test_what_an_interrupted_preparation_left_is_skipped(read, prepare):
    folder = prepare()
    unfinished = "sft_training_data-test-00000-00000-of-NNNNN.arrow"
    write(folder.with_name("ab12.incomplete"), {unfinished: arrow(documents(9))})
    found = read(folder.parent, split="train")
    assert found["id"] == IDS["train"]
    assert found.skipped[unfinished] == "`datasets` has not finished preparing it"


def test_a_cache_that_lacks_a_shard_is_refused(read, prepare):
    folder = prepare(max_shard_size=1)
    next(folder.glob("*-train-00001-*")).unlink()
    with pytest.raises(InputError, match=r"lists sft_training_data-train-00001.*incomplete"):
        read(folder, split="train")


def test_a_cache_whose_info_is_damaged_is_refused(read, prepare):
    with pytest.raises(InputError, match=r"dataset_info\.json is damaged"):
        read(write(prepare(), {"dataset_info.json": '{"spl'}), split="train")


def test_another_programs_dataset_info_makes_no_cache(read, tmp_path):
    files = {"dataset_info.json": '{"splits": ["a"]}', "a.parquet": parquet(documents(1))}
    found = read(write(tmp_path / "in", files))
    assert (found["id"], found.layouts) == ([1], [])
