"""A dataset that `load_dataset` has prepared. Its `dataset_info.json` names its splits.

The files are called `DATASET-SPLIT.arrow`, or `DATASET-SPLIT-00000-of-00002.arrow` if the split has
shards. The dataset's name may hold any word, so a file's name alone does not tell its split.
"""

import re
from itertools import product
from typing import Any

from fold_assets.readers.errors import InputError
from fold_assets.readers.layouts.dataset import Dataset, Layout, read_json, require
from fold_assets.readers.trees.tree import Tree

# `download_and_prepare` writes Parquet on request.
SUFFIXES = (".arrow", ".parquet")
INFO = "dataset_info.json"
# What `map`, `filter` and `shuffle` leave beside a dataset.
_RESULT = re.compile(r"cache-[0-9a-f]+(_\d+_of_\d+)?\.arrow")
_UNFINISHED = ".incomplete"
_OTHERS = "not one of the dataset's own files"


def marks(tree: Tree, folder: str) -> bool:
    described = folder.endswith(_UNFINISHED) or tree.has(f"{folder}/{INFO}")
    return described and any(name.endswith(SUFFIXES) for name in tree.children(folder))


def describe(tree: Tree, folder: str) -> Dataset | None:
    layout = Layout(tree.location(folder), "datasets_cache", "a dataset in the cache of `datasets`")
    if folder.endswith(_UNFINISHED):
        return Dataset(layout, folder, {}, "`datasets` has not finished preparing it", flat=True)
    info, names = read_json(tree, f"{folder}/{INFO}"), set(tree.children(folder))
    if listed := _listed(info, names):
        splits = {f"{folder}/{name}": split for name, split in listed.items()}
        require(tree, folder, splits, INFO)
        return Dataset(layout, folder, dict.fromkeys(splits), _OTHERS, splits, flat=True)
    arrow = sorted(name for name in names if name.endswith(".arrow"))
    if arrow and not info:
        raise InputError(layout.location, f"{INFO} is damaged, so the splits cannot be told")
    paths = [f"{folder}/{name}" for name in arrow if not _RESULT.fullmatch(name)]
    if len(paths) == len(arrow):
        return None
    return Dataset(layout, folder, dict.fromkeys(paths), _OTHERS, flat=True)


def _listed(info: dict[str, Any], present: set[str]) -> dict[str, str]:
    """Return the split of each file that the info implies, or nothing if none is present."""
    # Before version 2.14 of `datasets`, the files had the builder's name.
    for key, suffix in product(("dataset_name", "builder_name"), SUFFIXES):
        try:
            listed = {
                name: split
                for split, about in info["splits"].items()
                for name in _file_names(f"{info[key]}-{split}", about, suffix)
                # An empty split need not have a file.
                if name in present or about.get("num_examples")
            }
        except (KeyError, TypeError, AttributeError):
            continue
        if not present.isdisjoint(listed):
            return listed
    return {}


def _file_names(stem: str, about: dict[str, Any], suffix: str) -> list[str]:
    shards = len(about.get("shard_lengths") or ())
    if shards <= 1:
        return [stem + suffix]
    return [f"{stem}-{number:05}-of-{shards:05}{suffix}" for number in range(shards)]
