"""Splits, a repository's own files, and the user's globs."""

import pytest
from readers.folders import SHAPES, files_of, record, sentence, write, zipped

from fold_assets.readers import InputError, ReadOptions
from fold_assets.readers.layouts.whole import is_dataset
from fold_native.errors import FoldError

SPLITS = SHAPES / "hf-splits-merged"
FOLDER_SHAPES = ("delta-", "hf-splits-", "hive-", "own-", "repo-", "save-")


def numbered(folder, *names):
    return write(folder / "in", {name: record(number) for number, name in enumerate(names)})


def test_train_beside_test_stops_and_shows_how_to_keep_test_out(read, anywhere):
    with pytest.raises(InputError, match=r"--split NAME.*--split test --reference.*--split train"):
        read(anywhere(SPLITS))


def test_a_split_is_read_alone_and_all_reads_every_one(read, anywhere):
    path = anywhere(SPLITS)
    train, test = read(path, split="train"), read(path, split="test")
    assert train.rows == read(SPLITS / "repo/data/train-00000-of-00001.parquet").rows
    assert train.skipped == {"test-00000-of-00001.parquet": "in the split test"}
    assert read(path, split="all").rows == test.rows + train.rows
    with pytest.raises(InputError, match="no split 'dev'; its splits are test, train"):
        read(path, split="dev")


@pytest.mark.parametrize(
    ("train", "other", "split"),
    [
        ("train.jsonl", "dev.jsonl", "validation"),
        ("my_training1.jsonl", "my-eval.jsonl", "test"),
        ("en/c4-train.00000-of-01024.json", "en/c4-validation.00000-of-00008.json", "val"),
        ("train/part-00000-of-00001.jsonl", "data-test/train.jsonl", "test"),
        ("data/train_sft-00000-of-00001.jsonl", "data/test_sft-00000-of-00001.jsonl", "test_sft"),
        ("x/train-00000-of-00001-ab.jsonl", "x/unlabelled-00000-of-00001-cd.jsonl", "unlabelled"),
        ("sft_training_data/train.jsonl", "sft_training_data/test.jsonl", "test"),
        ("train/lang=en/a.jsonl", "test/lang=en/a.jsonl", "test"),
    ],
)
def test_splits_go_by_the_names_of_hugging_face(read, tmp_path, train, other, split):
    folder = numbered(tmp_path, train, other)
    with pytest.raises(InputError, match="--split NAME"):
        read(folder)
    assert (read(folder, split="train")["id"], read(folder, split=split)["id"]) == ([0], [1])


@pytest.mark.parametrize(
    "names",
    [
        ("train-0.jsonl", "train-1.jsonl"),
        ("dev.jsonl", "test.jsonl"),
        ("constraints.jsonl", "latest.jsonl"),
        ("tag=a-test/a.jsonl", "tag=a-train/a.jsonl"),
    ],
)
def test_other_folders_need_no_choice(read, tmp_path, names):
    assert read(numbered(tmp_path, *names))["id"] == [0, 1]


def test_the_titles_of_text_files_are_no_splits_but_their_folders_are(read, tmp_path):
    assert (
        len(read(write(tmp_path / "a", {"test-plan.md": "a", "training day.txt": "b"})).rows) == 2
    )
    for names in (["test/1.txt", "train/1.txt"], ["wiki.test.txt", "wiki.train.txt"]):
        folder = write(tmp_path / names[0][0], dict.fromkeys(names, "words"))
        assert read(folder, split="train")["id"] == names[1:]


def test_an_archives_name_gives_its_split_unless_its_members_tell_more(read, tmp_path):
    files = {"a.jsonl": record(1), "test.jsonl": record(2)}
    archives = {
        "train.zip": zipped(files),
        "training.zip": zipped(files | {"train.jsonl": record(3)}),
    }
    write(tmp_path, archives)
    assert read(tmp_path / "train.zip", split="train")["id"] == [1, 2]
    assert read(tmp_path / "training.zip", split="train")["id"] == [1, 3]


def test_named_files_need_no_choice_but_heed_one(read, tmp_path):
    files = sorted(numbered(tmp_path, "test.jsonl", "train.jsonl").iterdir())
    assert (read(*files)["id"], read(*files, split="train")["id"]) == ([0, 1], [1])


def test_text_files_beside_record_files_are_skipped_and_listed(read, anywhere):
    found = read(anywhere(SHAPES / "repo-files-as-documents"))
    assert (len(found.rows), found.layouts) == (1, ["repository"])
    assert set(found.skipped) == {"CHANGELOG.md", "requirements.txt"}


def test_a_folder_of_texts_reads_though_it_lies_in_a_repository(read, anywhere, tmp_path):
    texts = dict.fromkeys(["Makefile", "NOTES.md", "books/a.txt", "docs/use/how.md"], "words")
    found = read(anywhere(write(tmp_path / "in", {**texts, "data/part-00000": record(1)})))
    assert found["text"] == ["words", sentence(1)]
    assert set(found.skipped) == {"Makefile", "NOTES.md", "how.md"}


def test_text_files_are_data_by_the_line_or_when_asked_for(read, tmp_path):
    folder = write(tmp_path / "in", {"a.jsonl": record(1), "b.txt": "words"})
    assert len(read(folder, lines=True).rows) == 2
    assert read(folder, include=["*.txt", "*.jsonl"])["id"] == [1, "b.txt"]
    assert read(folder / "*.txt")["id"] == ["b.txt"]


@pytest.mark.parametrize("glob", ["attributes", "attributes/", "attributes/*", "**/attr*/**"])
def test_exclude_leaves_a_folder_out(read, tmp_path, glob):
    files = {"v1/attributes/pii/a.jsonl": '{"id": 1}', "v1/documents/a.jsonl": record(1)}
    found = read(write(tmp_path / "in", files), exclude=[glob])
    assert (found["id"], found.skipped) == ([1], {"a.jsonl": "matches --exclude"})


def test_include_takes_files_of_any_extension_and_exclude_wins(read, anywhere, tmp_path):
    names = ["a.py", "b.jsonl", "src/b.py", "src/test_b.py", "src/train.py", "vendor/c.py"]
    path = anywhere(write(tmp_path / "in", dict.fromkeys(names, "x = 1")))
    found = read(path, include=["*.py"], exclude=["vendor/", "/b.py"])
    assert found["id"] == ["a.py", "src/b.py", "src/test_b.py", "src/train.py"]


def test_including_a_folder_does_not_make_its_readme_data(read, tmp_path):
    files = {"a/README.md": "words", "a/x.jsonl": record(1), "b/x.jsonl": record(2)}
    assert read(write(tmp_path / "in", files), include=["a/**"])["id"] == [1]


def test_one_glob_need_not_be_in_a_list_and_an_empty_one_is_refused():
    assert ReadOptions(include="*.py").include == ("*.py",)
    with pytest.raises(FoldError, match="--exclude takes globs"):
        ReadOptions(exclude=[""])


@pytest.mark.parametrize(
    ("glob", "ids"),
    [("**/*.jsonl", [0, 4]), ("**", [0, 4]), ("*/*", [4]), (".old/*.jsonl", [2]), (".*/*", [2])],
)
def test_a_glob_passes_over_hidden_and_temporary_folders(read, as_folder, tmp_path, glob, ids):
    names = ["a.jsonl", "_temporary/0/a.jsonl", ".old/a.jsonl", "b/.a.jsonl", "b/a.jsonl"]
    assert read(f"{as_folder(numbered(tmp_path, *names))}/{glob}")["id"] == ids


@pytest.mark.parametrize(
    ("names", "whole"),
    [
        (["a.jsonl", "more/b.jsonl"], False),
        (["a.txt", "training notes.txt", "test.md"], False),
        (["deeper/t/_delta_log/0.json"], False),
        (["_delta_log/0.json"], True),
        (["state.json", "data.arrow"], True),
        (["lang=en/a.jsonl"], True),
        (["test/a.txt", "train/a.txt"], True),
        (["test.csv", "train.csv"], True),
        (["CHANGELOG.md", "data/a.parquet"], True),
    ],
)
def test_names_tell_whether_a_folder_must_be_read_whole(tmp_path, names, whole):
    assert is_dataset(numbered(tmp_path, *names)) is whole


def test_a_bucket_gives_what_the_disk_gives(read, s3, tmp_path):
    shapes = [path for path in SHAPES.iterdir() if path.name.startswith(FOLDER_SHAPES)]
    files = {f"{s.name}/{name}": content for s in shapes for name, content in files_of(s).items()}
    files |= {"_temporary/0/a.jsonl": record(1), ".old/a.jsonl": record(2)}
    for name, content in files.items():
        s3.put(name, content)
    disk, bucket = read(write(tmp_path / "in", files), split="all"), read(s3.bucket, split="all")
    assert (bucket.rows, bucket.skipped) == (disk.rows, disk.skipped)
    assert {"delta", "save_to_disk", "hive", "splits", "repository", "release"} == {*bucket.layouts}
    assert (
        read(f"{s3.bucket}/**/*.jsonl").rows == read(tmp_path / "in/repo-files-as-documents").rows
    )
