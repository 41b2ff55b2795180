"""What a listing holds, and what a layout may ask of the place that it came from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol


class Tree(Protocol):
    """Folders and files, hidden ones too. Its paths have forward slashes."""

    def location(self, path: str) -> str:
        """The path as it is shown and stored."""

    def has(self, path: str) -> bool: ...

    def children(self, folder: str) -> list[str]:
        """The names in a folder, or none if it is not one."""

    def read(self, path: str) -> bytes:
        """A small file that describes a dataset."""

    def on_disk(self, path: str) -> Path | None:
        """The file, if it can be looked into at no cost."""


class Entry(NamedTuple):
    path: str
    name: str
    """Its path below the given folder."""
    asked_for: bool = False
    """The user named it or its extension, so it is data whatever it looks like."""


@dataclass
class Listing:
    tree: Tree
    root: str
    """The given folder, or the one in which the given file or glob lies."""
    entries: list[Entry] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)
    one_file: bool = False
    """The path named a file."""
    broken_links: list[Entry] = field(default_factory=list)
    pattern: tuple[str, ...] = ()
    """The steps of the given glob, from the first that has a wildcard."""
    root_was_named: bool = True
    """False for a folder that a shell's `*` brought along, and for the top of an archive."""


def parent(path: str) -> str:
    return path.rpartition("/")[0]


def folders_above(path: str) -> list[str]:
    """From the nearest outwards. The last is the tree's top, which is the empty path."""
    parts = path.split("/")
    return ["/".join(parts[:count]) for count in range(len(parts) - 1, -1, -1)]


def steps_down(path: str) -> list[tuple[str, str]]:
    """Return each folder above the path, outermost first, with the name in it that leads on."""
    parts = path.split("/")
    return [("/".join(parts[:count]), parts[count]) for count in range(1, len(parts))]
