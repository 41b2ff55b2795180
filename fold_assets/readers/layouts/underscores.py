"""Beside record files, a name that begins with `_` is no data, as in Spark and Hadoop."""

from collections.abc import Iterable

from fold_assets.readers.layouts.file_kinds import Kind, by_extension
from fold_assets.readers.layouts.hive import is_partition
from fold_assets.readers.trees.tree import Tree, steps_down

REASON = "under a name that begins with _, beside record files; --include '_*' takes it"


def is_underscored(name: str) -> bool:
    return name.startswith("_") and not is_partition(name)


def underscored_parts(path: str) -> list[str]:
    """Return the paths on the way to this one, and itself, whose names begin with `_`."""
    return [f"{folder}/{name}" for folder, name in steps_down(path) if is_underscored(name)]


def folders_with_records(records: Iterable[str]) -> set[str]:
    """Return the folders from which one of these files is reached without passing such a name."""
    folders = set()
    for path in records:
        for folder, name in reversed(steps_down(path)):
            if is_underscored(name) or folder in folders:
                break
            folders.add(folder)
    return folders


def shows_records(tree: Tree, folder: str) -> bool:
    """Return True if the names in the folder itself are those of record files or partitions."""
    names = (name for name in tree.children(folder) if not is_underscored(name))
    return any(is_partition(name) or by_extension(name) is Kind.RECORDS for name in names)
