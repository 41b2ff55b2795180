"""A release of fold-dedup. Its documents are in `data/`; its other tables are about them."""

from fold_assets.readers.layouts.dataset import Dataset, Layout, read_json, require
from fold_assets.readers.trees.tree import Tree

SUFFIXES: tuple[str, ...] = ()
_MANIFEST = "manifest.json"


def marks(tree: Tree, folder: str) -> bool:
    return tree.has(f"{folder}/{_MANIFEST}") and tree.has(f"{folder}/data")


def describe(tree: Tree, folder: str) -> Dataset | None:
    manifest = read_json(tree, f"{folder}/{_MANIFEST}")
    try:
        if "fold-dedup" not in manifest["software"]:
            return None
        names = [str(file["path"]) for file in manifest["files"]]
    except (KeyError, TypeError):
        return None
    paths = [f"{folder}/{name}" for name in names if name.startswith("data/")]
    require(tree, folder, paths, _MANIFEST)
    layout = Layout(tree.location(folder), "release", "a release of fold-dedup")
    return Dataset(layout, folder, dict.fromkeys(paths), "not the release's data")
