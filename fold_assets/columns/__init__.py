"""One schema for documents whose columns differ between chunks, files or cycles."""

from fold_assets.columns.composed import TEXT_FIELDS
from fold_assets.columns.convert import conform, empty_table, json_values
from fold_assets.columns.names import EXTRA, release_names
from fold_assets.columns.shapes import SHAPE
from fold_assets.columns.types import is_json, unify

__all__ = [
    "EXTRA",
    "SHAPE",
    "TEXT_FIELDS",
    "conform",
    "empty_table",
    "is_json",
    "json_values",
    "release_names",
    "unify",
]
