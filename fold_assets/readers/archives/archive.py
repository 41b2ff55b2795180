"""An archive's table of contents, which the layouts see as a tree of folders."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from pathlib import Path

from fold_assets.readers import limits
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.inputs import storable_name
from fold_assets.readers.names import is_hidden
from fold_assets.readers.trees.tree import Entry, Listing, folders_above, parent

_DESCRIPTIONS = ("state.json", "dataset_dict.json", "dataset_info.json", "manifest.json")


@dataclass(frozen=True)
class Member:
    name: str
    size: int
    """What it expands to, with its headers."""
    regular: bool
    blocks: Callable[[], Iterator[bytes]]
    """Its content, until the next member is asked for."""


Scan = Callable[[], Generator[Member]]


class Archive:
    """Goes through the members twice: for their names, and then for those that are wanted."""

    def __init__(self, location: str, size: int, scan: Scan) -> None:
        self._location, self._scan = location, scan
        self._positions: dict[str, int] = {}
        self._children: dict[str, set[str]] = defaultdict(set)
        self._descriptions: dict[str, bytes] = {}
        self.listing = Listing(self, "")
        self._list(max(limits.MIN_EXPANSION, limits.MAX_EXPANSION_RATIO * size))

    def _list(self, most_bytes: int) -> None:
        expanded = held = 0
        for position, member in enumerate(self._scan()):
            expanded += member.size
            held += len(member.name)
            path = _path(member.name)
            if describes := path.endswith(_DESCRIPTIONS) and member.regular:
                held += member.size
            if position >= limits.MAX_MEMBERS or held > limits.MAX_RECORD:
                raise BadFileError(limits.TOO_MANY_MEMBERS)
            if expanded > most_bytes:
                raise BadFileError(limits.EXPANDS_TOO_FAR)
            if describes:
                self._descriptions[path] = b"".join(member.blocks())
            self._add(path, position, member)
        self.listing.entries = [Entry(path, path[1:]) for path in self._positions]

    def _add(self, path: str, position: int, member: Member) -> None:
        if path.count("/") > limits.MAX_DEPTH:
            raise BadFileError(f"its folders are nested deeper than {limits.MAX_DEPTH} levels")
        for step in filter(None, [path, *folders_above(path)]):
            self._children[parent(step)].add(step.rpartition("/")[2])
        if member.name.endswith("/") or any(map(is_hidden, path.split("/"))):
            return
        if self._positions.pop(path, None) is not None:
            self.listing.skipped.append((self.location(path), "a later member has its name"))
        if member.regular:
            self._positions[path] = position
        else:
            self.listing.skipped.append((self.location(path), "not a regular file"))

    def members(self, paths: set[str]) -> Iterator[tuple[str, Member]]:
        """Those of these paths, in the archive's order."""
        wanted = {self._positions[path]: path for path in paths}
        for position, member in enumerate(self._scan()):
            if position in wanted:
                yield wanted[position], member

    def location(self, path: str) -> str:
        return self._location + path

    def has(self, path: str) -> bool:
        return path.rpartition("/")[2] in self._children.get(parent(path), ())

    def children(self, folder: str) -> list[str]:
        return list(self._children.get(folder, ()))

    def read(self, path: str) -> bytes:
        if path not in self._descriptions:
            raise BadFileError(f"holds a table that needs {path[1:]}; unpack it")
        return self._descriptions[path]

    def on_disk(self, path: str) -> Path | None:
        return None


def _path(name: str) -> str:
    steps = [step for step in storable_name(name).split("/") if step not in ("", ".")]
    return "/" + "/".join(steps)
