"""What the user asked for by name. Some layouts pass over a folder unless it was named."""

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, Protocol, TypeVar

from fold_assets.readers.layouts.dataset import Layout
from fold_assets.readers.trees.tree import Listing, Tree

Answer = TypeVar("Answer")


class Aside(NamedTuple):
    """A file, or a whole folder, that is skipped and listed once."""

    path: str
    reason: str
    layout: Layout | None = None


class Given:
    """A given path and the globs of --include. The paths that it is asked about lead to a file."""

    def __init__(self, listing: Listing, include: Sequence[str]) -> None:
        self.tree, self.listing = listing.tree, listing
        self._included = [step for glob in include for step in glob.split("/")]
        self._answers: dict[tuple[object, str], Any] = {}

    def leads_through(self, path: str) -> bool:
        """Return True if the user named this very path, or something inside it."""
        listing = self.listing
        if listing.one_file or len(path) < len(listing.root):
            return True
        return path == listing.root and listing.root_was_named

    def spells(self, path: str) -> bool:
        """Return True if the given path or glob has this name in it, and not just a wildcard."""
        return self.leads_through(path) or _has_name(self.listing.pattern, path)

    def asks_for(self, path: str) -> bool:
        """Return True if the given path, the given glob or --include has this name in it."""
        return self.spells(path) or _has_name(self._included, path)

    def once(self, question: Callable[[Tree, str], Answer], folder: str) -> Answer:
        """Ask the tree about a folder, and remember the answer for the folder's other files."""
        if (question, folder) not in self._answers:
            self._answers[question, folder] = question(self.tree, folder)
        answer: Answer = self._answers[question, folder]
        return answer


class Surroundings(Protocol):
    """A module that knows a kind of folder in which only some parts, or none, are input."""

    def marks(self, tree: Tree, folder: str) -> bool:
        """Return True if the folder looks like one, by names alone."""

    def set_aside(self, given: Given, path: str) -> Aside | None:
        """Return what is skipped with this file, or None if the file may be read."""


def _has_name(steps: Sequence[str], path: str) -> bool:
    # As a shell treats a leading dot, `_*` asks for the names that `*` would pass over.
    name = path.rpartition("/")[2]
    return any(step == name or (step[:1] == "_" and fnmatchcase(name, step)) for step in steps)
