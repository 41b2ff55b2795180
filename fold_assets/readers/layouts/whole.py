"""Whether a folder on this machine must be read as a whole. Only names are looked at."""

import os
from pathlib import Path

from fold_assets.readers.layouts import hive, splits, underscores
from fold_assets.readers.layouts.file_kinds import Kind, by_extension
from fold_assets.readers.layouts.selection import RECOGNISERS, SURROUNDINGS
from fold_assets.readers.names import is_hidden
from fold_assets.readers.trees.local import LocalTree


def is_dataset(folder: Path) -> bool:
    """Whether its files, read one by one, would give other rows or columns than it does."""
    tree, path = LocalTree(), str(folder)
    marks = [each.marks for each in RECOGNISERS] + [each.marks for each in SURROUNDINGS]
    if hive.is_partition(folder.name) or any(mark(tree, path) for mark in marks):
        return True
    names = [name for name in tree.children(path) if not is_hidden(name)]
    folders = {name for name in names if (folder / name).is_dir()}
    texts = [name for name in names if by_extension(name) is Kind.TEXT]
    found = splits.by_name([f"{name}/" if name in folders else name for name in names], texts)
    return (
        any(map(hive.is_partition, folders))
        or bool(splits.held_out(found.values()))
        or ((bool(texts) or any(map(underscores.is_underscored, names))) and _holds_records(folder))
    )


def _holds_records(folder: Path) -> bool:
    files = (name for _, _, names in os.walk(folder) for name in names if not is_hidden(name))
    return any(by_extension(name) is Kind.RECORDS for name in files)
