"""A store of fold-dedup is no input: its segments hold duplicates and references too."""

import re
import shlex

from fold_assets.common.own_names import SEGMENT
from fold_assets.readers.errors import InputError
from fold_assets.readers.layouts.given import Aside, Given
from fold_assets.readers.trees.tree import Tree, parent, steps_down

REASON = "a store of fold-dedup"
# Its other folders, such as `inbox` and `releases`, are read when they are named.
_OWN = re.compile(r"segments|index|dagster|writer\.lock|store\.(json|waiting|duckdb(\.wal)?)")


def marks(tree: Tree, folder: str) -> bool:
    """Return True for a store, even for a copy that lacks some of its files."""
    if not (tree.has(f"{folder}/store.duckdb") or tree.has(f"{folder}/store.json")):
        return False
    return tree.has(f"{folder}/writer.lock") or any(
        map(SEGMENT.fullmatch, tree.children(f"{folder}/segments"))
    )


def stays_shut(tree: Tree, folder: str) -> str | None:
    """Keep a walk out of a store, whose files come and go while something writes to it."""
    return REASON if marks(tree, folder) else None


def set_aside(given: Given, path: str) -> Aside | None:
    """Return the store that the file lies in. Raises InputError if the user named that store."""
    for folder, name in steps_down(path):
        own = _OWN.fullmatch(name)
        # A glob that was given inside a store is refused once it reaches the store's own files.
        open_to_user = given.leads_through(folder) or given.spells(f"{folder}/{name}")
        if (own or not open_to_user) and given.once(marks, folder):
            if given.leads_through(folder):
                raise _refusal(given.tree, folder)
            return Aside(folder, REASON)
    if (store := _store_behind_link(given, path)) is None:
        return None
    if given.leads_through(path):
        raise _refusal(given.tree, store)
    return Aside(path, f"a link into {REASON}")


def _store_behind_link(given: Given, path: str) -> str | None:
    """Return the store if the file is one of its segments under another path."""
    if path.endswith(".parquet") and (file := given.tree.on_disk(path)):
        real = file.resolve().as_posix()
        store = parent(parent(real))
        if real.startswith(f"{store}/segments/") and given.once(marks, store):
            return store
    return None


def _refusal(tree: Tree, folder: str) -> InputError:
    location = tree.location(folder)
    return InputError(
        location,
        f"is {REASON}, whose files hold duplicates and references too. To read its corpus, run "
        f"`fold-dedup release NAME --store {shlex.quote(location)} --out FOLDER` and ingest "
        "FOLDER. To add to the store, name it with --store",
    )
