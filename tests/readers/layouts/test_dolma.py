"""Dolma's `attributes/` beside its `documents/`."""

import gzip

import pytest
from readers.folders import record, write

from fold_assets.readers.layouts.whole import is_dataset

ATTRIBUTES = b'{"id": 1, "source": "web", "attributes": {"toxicity": 0.7}}\n'


@pytest.fixture
def root(tmp_path):
    files = {
        "v1/documents/2019/a.jsonl.gz": gzip.compress(record(1)),
        "v1/attributes/toxicity/2019/a.jsonl.gz": gzip.compress(ATTRIBUTES),
        "v1/attributes/test_overlap/2020/b.json": ATTRIBUTES,
    }
    return write(tmp_path / "in", files)


def test_the_documents_are_read_and_the_attributes_listed(read, anywhere, root):
    found = read(anywhere(root))
    assert (found["id"], found.layouts) == ([1], ["dolma"])
    assert set(found.skipped) == {"a.jsonl.gz", "b.json"}


@pytest.mark.parametrize("glob", ["v1/*", "**/*.jsonl.gz"])
def test_a_glob_does_not_bring_them_in(read, as_folder, root, glob):
    assert read(f"{as_folder(root)}/{glob}")["id"] == [1]


def test_nor_does_the_shell_or_the_inbox(read, root):
    assert read(*root.glob("v1/*"))["id"] == [1]
    assert is_dataset(root / "v1")


def test_attributes_that_are_asked_for_are_read(read, root):
    assert read(root / "v1/attributes", text_field="source")["text"] == ["web", "web"]
    assert read(root, include="attributes/", text_field="source")["text"] == ["web", "web"]


def test_attributes_without_a_taggers_folder_are_known_by_their_documents(read, tmp_path):
    files = {"attributes/a.jsonl": ATTRIBUTES, "attributes/b.jsonl": record(2)}
    assert read(write(tmp_path / "in", files | {"documents/a.jsonl": record(1)}))["id"] == [2, 1]


def test_texts_in_folders_of_these_names_are_documents(read, tmp_path):
    names = ["attributes/html/a.txt", "documents/a.txt"]
    assert read(write(tmp_path / "in", dict.fromkeys(names, "words")))["id"] == names
