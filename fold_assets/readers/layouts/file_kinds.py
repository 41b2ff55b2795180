"""Whether a file in a folder holds records, one text, other files, or nothing to read."""

import re
from enum import Enum, auto
from pathlib import Path

from fold_assets.readers import names
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.formats.identify import (
    ARCHIVES,
    NotDataError,
    format_by_name,
    identify,
    suffix_of,
)
from fold_assets.readers.open_file import OpenFile
from fold_assets.readers.options import ReadOptions
from fold_assets.readers.trees.tree import Entry, Tree

_UNFINISHED = {".tmp", ".part", ".partial", ".crdownload", ".incomplete", ".bak"}


class Kind(Enum):
    RECORDS = auto()
    TEXT = auto()
    ARCHIVE = auto()


def kind_of(entry: Entry, tree: Tree, options: ReadOptions, spool: Path) -> Kind | str:
    """Its kind, or the reason to skip it."""
    if names.describes_data(entry.name) and not entry.asked_for:
        return "describes the data"
    if kind := by_extension(entry.name):
        return kind
    suffix = suffix_of(entry.name)
    # Shards are often called part-00000 or train.00001-of-01024.
    unknown = f"unknown extension {suffix}" if re.fullmatch(r"\.[a-z]\w*", suffix) else None
    guess = Kind.RECORDS if re.search(r"\d{4}[^/]*$", entry.name) and not unknown else Kind.TEXT
    if entry.asked_for:
        return guess
    if suffix in _UNFINISHED:
        return "a temporary or backup file"
    found = looked_into(entry, tree, options, spool)
    # Wheels, jars and NumPy's files are zip archives too.
    if unknown and (found is None or found in (Kind.TEXT, Kind.ARCHIVE)):
        return unknown
    return found or guess


def by_extension(name: str) -> Kind | None:
    if names.is_archive(name):
        return Kind.ARCHIVE
    named = format_by_name(name)
    return None if named is None else Kind.TEXT if named == "text" else Kind.RECORDS


def looked_into(
    entry: Entry, tree: Tree, options: ReadOptions, spool: Path, *, as_source: bool = False
) -> Kind | str | None:
    """What its content says, or None if it is not at hand."""
    if (path := tree.on_disk(entry.path)) is None:
        return None
    plain = ReadOptions(no_header=options.no_header, source_files=as_source)
    try:
        with OpenFile(path, entry.name, plain, spool) as file:
            found = identify(file)
            # An empty file, such as `__init__.py`, is no sign of a dataset.
            if found == "text" or not file.head:
                return Kind.TEXT
    except NotDataError as error:
        return str(error).removeprefix("is ")
    except BadFileError:
        # Damaged data must fail when it is read, not pass for something else.
        return Kind.RECORDS
    return Kind.ARCHIVE if found in ARCHIVES else Kind.RECORDS
