"""A folder of source code, as the tokenizer `code` reads it."""

import pytest
from readers.samples import jsonl, read_input

from fold_assets.readers import InputError, ReadOptions, discover

SOURCES = {
    "setup.py": "setup(name='a')\n",
    "src/config.js": '{"text": "looks like a record"}\n',
    "src/main.jl": "println(1 + 2)\n",
    "test/t.c": "text,id\n1,2\n",
    "train/Makefile": "all:\n\ttrue\n",
}
BESIDE = {
    "README.md": "About",
    "package.json": '{"name": "a", "version": "1"}',
    "tsconfig.json": "{ // a comment\n}",
    "sizes.csv": "width,height\n1,2\n",
    "fixture.zip": "PK",
    "data.jsonl": jsonl([{"text": "a record"}]).decode(),
    "logo.png": "\0" * 50,
}


def found(folder, files, **options):
    for name, content in files.items():
        (folder / "repo" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "repo" / name).write_text(content)
    return discover([str(folder / "repo")], folder / "spool", options=ReadOptions(**options))


def texts(discovery):
    return {text for f in discovery.inputs for text in read_input(f, source_files=True)["text"]}


def test_each_source_file_is_a_document_whatever_lies_beside_it(tmp_path):
    discovery = found(tmp_path, SOURCES | BESIDE, source_files=True)
    assert texts(discovery) == {*SOURCES.values(), "a record"}
    skipped = {path.rpartition("/")[2] for path, _ in discovery.skipped}
    assert skipped == set(BESIDE) - {"data.jsonl"}


def test_damaged_records_among_sources_still_fail(tmp_path):
    with pytest.raises(InputError, match=r"data\.parquet"):
        texts(found(tmp_path, SOURCES | {"data.parquet": "PAR1\0 cut"}, source_files=True))


def test_other_tokenizers_pass_over_source_files(tmp_path):
    discovery = found(tmp_path, {"setup.py": "setup()", "data.jsonl": BESIDE["data.jsonl"]})
    assert [file.name for file in discovery.inputs] == ["data.jsonl"]
