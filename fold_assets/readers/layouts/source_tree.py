"""A folder of source code, as `--tokenizer code` reads it: each source file is a document."""

from pathlib import Path

from fold_assets.readers.errors import BadFileError
from fold_assets.readers.formats.delimited import header_of
from fold_assets.readers.formats.identify import identify, reader_of
from fold_assets.readers.open_file import OpenFile
from fold_assets.readers.options import ReadOptions
from fold_assets.readers.trees.tree import Entry, Tree

ARCHIVE = "an archive beside source files; --include takes it"
NO_DOCUMENTS = "beside source files, and no file of documents"


def holds_documents(entry: Entry, tree: Tree, options: ReadOptions, spool: Path) -> bool:
    """Of a record file among sources, where most are settings such as `package.json`."""
    if (path := tree.on_disk(entry.path)) is None:
        return not entry.name.lower().endswith(".json")
    with OpenFile(path, entry.name, options, spool) as file:
        try:
            if (kind := identify(file)) == "csv":
                return header_of(file) is not None
            next(reader_of(kind)(file), None)
        except BadFileError:
            # Damaged data must fail when it is read, not pass for something else.
            return bool(file.fields.texts) or not (file.fields.looked or _is_settings(entry.name))
        return bool(file.fields.texts)


def _is_settings(name: str) -> bool:
    return name.lower().endswith((".json", ".csv", ".tsv"))
