"""What is known of a folder once its layout is recognised."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Protocol

from fold_assets.readers.errors import InputError
from fold_assets.readers.formats.delta_file import DeltaFile, DeltaTable
from fold_assets.readers.trees.tree import Tree


@dataclass(frozen=True)
class Layout:
    """A layout that was found, as the summary reports it."""

    location: str
    kind: str
    """As the JSON report names it."""
    words: str


@dataclass(frozen=True)
class Dataset:
    """A folder that says itself which of its files hold its rows."""

    layout: Layout
    folder: str
    files: dict[str, DeltaFile | None]
    """Their paths in the order of reading. A Delta table also says how each is to be read."""
    others: str
    """Why its other files are skipped."""
    splits: dict[str, str] = field(default_factory=dict)
    """The split of each file, if it names them."""
    table: DeltaTable | None = None
    flat: bool = False
    """Whether the folders inside it are no part of it."""


class Recogniser(Protocol):
    """A module that recognises one kind of dataset."""

    @property
    def SUFFIXES(self) -> tuple[str, ...]:  # noqa: N802
        """The files for which such a dataset is looked for above the given folder too."""

    def marks(self, tree: Tree, folder: str) -> bool:
        """Whether the folder looks like one, by names alone."""

    def describe(self, tree: Tree, folder: str) -> Dataset | None:
        """None if it is not one after all. Raises InputError if it cannot be read rightly."""


def read_json(tree: Tree, path: str) -> dict[str, Any]:
    """The object in a file, or an empty one if it holds anything else."""
    try:
        content = json.loads(tree.read(path))
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def require(tree: Tree, folder: str, paths: Iterable[str], lister: str) -> None:
    for path in paths:
        name = path.removeprefix(f"{folder}/")
        if ".." in name.split("/") or not tree.has(path):
            raise InputError(
                tree.location(folder),
                f"{lister} lists {name}, which is not in the folder; the dataset is incomplete",
            )
