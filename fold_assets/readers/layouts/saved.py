"""What Hugging Face `datasets` writes with `save_to_disk`."""

from fold_assets.readers.errors import InputError
from fold_assets.readers.layouts.dataset import Dataset, Layout, read_json, require
from fold_assets.readers.layouts.datasets_cache import INFO
from fold_assets.readers.trees.tree import Tree, parent

SUFFIXES = (".arrow",)
_STATE, _DICT = "state.json", "dataset_dict.json"


def marks(tree: Tree, folder: str) -> bool:
    if tree.has(f"{folder}/{_DICT}"):
        return True
    described = tree.has(f"{folder}/{_STATE}")
    return described and any(name.endswith(SUFFIXES) for name in tree.children(folder))


def describe(tree: Tree, folder: str) -> Dataset | None:
    for top in (folder, parent(folder)):
        if tree.has(f"{top}/{_DICT}"):
            return _with_splits(tree, top)
    # Other programs keep a state.json too.
    if not (tree.has(f"{folder}/{INFO}") or "_data_files" in read_json(tree, f"{folder}/{_STATE}")):
        return None
    layout = Layout(tree.location(folder), "save_to_disk", "a dataset from save_to_disk")
    return Dataset(layout, folder, dict.fromkeys(_listed(tree, folder)), f"not in {_STATE}")


def _with_splits(tree: Tree, folder: str) -> Dataset:
    names = read_json(tree, f"{folder}/{_DICT}").get("splits")
    if not isinstance(names, list):
        raise InputError(tree.location(folder), f"{_DICT} is damaged: it lists no splits")
    require(tree, folder, (f"{folder}/{name}/{_STATE}" for name in names), _DICT)
    splits = {path: str(name) for name in names for path in _listed(tree, f"{folder}/{name}")}
    layout = Layout(tree.location(folder), "save_to_disk", "a DatasetDict from save_to_disk")
    return Dataset(layout, folder, dict.fromkeys(splits), f"not in a split's {_STATE}", splits)


def _listed(tree: Tree, folder: str) -> list[str]:
    location, state = tree.location(folder), read_json(tree, f"{folder}/{_STATE}")
    if state.get("_indices_data_files"):
        reason = "an old `datasets` saved it with rows that it hides; load it and save it again"
        raise InputError(location, reason)
    try:
        paths = [f"{folder}/{file['filename']}" for file in state["_data_files"]]
    except (KeyError, TypeError):
        raise InputError(location, f"{_STATE} is damaged: it lists no data files") from None
    require(tree, folder, paths, _STATE)
    return paths
