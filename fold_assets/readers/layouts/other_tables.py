"""Iceberg, Hudi and Paimon tables are refused, since their files may hold deleted rows."""

from fold_assets.readers.errors import InputError
from fold_assets.readers.layouts.dataset import Dataset
from fold_assets.readers.trees.tree import Tree

SUFFIXES = (".parquet",)


def marks(tree: Tree, folder: str) -> bool:
    return _name(tree, folder) is not None


def describe(tree: Tree, folder: str) -> Dataset | None:
    raise InputError(
        tree.location(folder),
        f"is an Apache {_name(tree, folder)} table, which cannot be read: its files may hold rows "
        "that were deleted. Export its current rows as Parquet, and ingest that",
    )


def _name(tree: Tree, folder: str) -> str | None:
    if tree.has(f"{folder}/.hoodie"):
        return "Hudi"
    if any(".metadata.json" in name for name in tree.children(f"{folder}/metadata")):
        return "Iceberg"
    return "Paimon" if tree.has(f"{folder}/schema/schema-0") else None
