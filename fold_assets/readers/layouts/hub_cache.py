"""The Hugging Face Hub's cache, where `datasets--org--name/` holds every revision that was fetched.

The content lies in `blobs/`. A revision is a folder of links to those, `snapshots/COMMIT/`, and the
file `refs/main` names the current commit.
"""

import re

from fold_assets.readers.errors import InputError
from fold_assets.readers.layouts.dataset import Layout
from fold_assets.readers.layouts.given import Aside, Given
from fold_assets.readers.trees.tree import Tree, steps_down

MAIN = "refs/main"
_REPOSITORY = re.compile(r"(datasets|models|spaces|kernels)--.+")
_PARTS = ("snapshots", "blobs", "refs", "trees")
# What the cache keeps beside its repositories.
_SHARED = re.compile(r"blobs|CACHEDIR\.TAG|version(_diffusers_cache)?\.txt")
_BOOKKEEPING = "the Hub's cache keeps it for itself"


def is_repository_name(name: str) -> bool:
    return bool(_REPOSITORY.fullmatch(name))


def marks(tree: Tree, folder: str) -> bool:
    """Return True for a repository's folder, and for the `hub` folder that holds such folders."""
    return _is_repository(tree, folder) or _holds_repositories(tree, folder)


def in_snapshot(tree: Tree, path: str) -> bool:
    return any(
        name == "snapshots" and _is_repository(tree, folder) for folder, name in steps_down(path)
    )


def set_aside(given: Given, path: str) -> Aside | None:
    """Return the part of the cache that the file lies in, unless that is the snapshot to read.

    Raises InputError if no snapshot was named and `refs/main` names none.
    """
    for folder, name in steps_down(path):
        part = f"{folder}/{name}"
        if name in _PARTS and given.once(_is_repository, folder):
            return _in_repository(given, folder, part, path)
        if given.asks_for(part):
            continue
        if _SHARED.fullmatch(name) and given.once(_holds_repositories, folder):
            return Aside(part, _BOOKKEEPING)
        is_other_kind = is_repository_name(name) and not name.startswith("datasets--")
        if is_other_kind and given.once(_is_repository, part):
            return Aside(part, "a repository in the Hub's cache that is no dataset")
    return None


def _in_repository(given: Given, folder: str, part: str, path: str) -> Aside | None:
    words = "a repository in the cache of the Hugging Face Hub"
    layout = Layout(given.tree.location(folder), "hub_cache", words)
    if part != f"{folder}/snapshots":
        return None if given.leads_through(path) else Aside(part, _BOOKKEEPING, layout)
    commit = path.removeprefix(f"{part}/").partition("/")[0]
    snapshot = f"{part}/{commit}"
    if given.asks_for(snapshot) or commit == given.once(_main_commit, folder):
        return None
    return Aside(snapshot, f"not the revision that {MAIN} names", layout)


def _main_commit(tree: Tree, folder: str) -> str:
    commits = sorted(name for name in tree.children(f"{folder}/snapshots") if name[:1] != ".")
    if not tree.has(f"{folder}/{MAIN}"):
        cause = f"has no {MAIN}"
    elif (commit := tree.read(f"{folder}/{MAIN}").decode(errors="replace").strip()) in commits:
        return commit
    else:
        cause = f"lacks the snapshot '{commit[:40]}' that {MAIN} names"
    raise InputError(
        tree.location(folder),
        f"is in the Hub's cache and {cause}, so the revision to read is not known. Name one of its "
        f"snapshots, in the path or with --include: {', '.join(f'snapshots/{c}' for c in commits)}",
    )


def _is_repository(tree: Tree, folder: str) -> bool:
    if is_repository_name(folder.rpartition("/")[2]):
        return any(tree.has(f"{folder}/{part}") for part in _PARTS)
    # A copy may have another name.
    return tree.has(f"{folder}/snapshots") and (
        tree.has(f"{folder}/{MAIN}") or (tree.has(f"{folder}/refs") and tree.has(f"{folder}/blobs"))
    )


def _holds_repositories(tree: Tree, folder: str) -> bool:
    names = filter(is_repository_name, tree.children(folder))
    return any(_is_repository(tree, f"{folder}/{name}") for name in names)
