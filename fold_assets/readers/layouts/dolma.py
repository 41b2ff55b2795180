"""Dolma's layout. What its taggers say of `documents/FILE` is in `attributes/TAGGER/FILE`."""

from fold_assets.readers.formats.identify import format_by_name
from fold_assets.readers.layouts.dataset import Layout
from fold_assets.readers.layouts.given import Aside, Given
from fold_assets.readers.trees.tree import Tree, steps_down

_REASON = "Dolma's attributes of the documents; --include attributes/ takes them"


def marks(tree: Tree, folder: str) -> bool:
    return tree.has(f"{folder}/documents") and tree.has(f"{folder}/attributes")


def set_aside(given: Given, path: str) -> Aside | None:
    """Return the file if it holds attributes."""
    for folder, name in steps_down(path):
        if name != "attributes" or given.asks_for(attributes := f"{folder}/{name}"):
            continue
        below = path.removeprefix(f"{attributes}/")
        if given.once(marks, folder) and _holds_attributes(given.tree, folder, below):
            layout = Layout(given.tree.location(folder), "dolma", "a dataset in Dolma's layout")
            return Aside(path, _REASON, layout)
    return None


def _holds_attributes(tree: Tree, folder: str, below: str) -> bool:
    """Tell by the file's path below `attributes/`, since other corpora use that name too."""
    kind, after_tagger = format_by_name(below), below.partition("/")[2]
    if after_tagger and kind in ("jsonl", "json"):
        return True
    return kind not in (None, "text") and tree.has(f"{folder}/documents/{after_tagger or below}")
