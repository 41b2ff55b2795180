"""An archive's table of contents, which the layouts see as a tree of folders."""

import posixpath
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from pathlib import Path

from fold_assets.readers import limits
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.inputs import storable_name
from fold_assets.readers.layouts import hub_cache
from fold_assets.readers.names import is_hidden
from fold_assets.readers.trees.tree import Entry, Listing, folders_above, parent

_DESCRIPTIONS = (
    "state.json",
    "dataset_dict.json",
    "dataset_info.json",
    "manifest.json",
    f"/{hub_cache.MAIN}",
)
_NOT_REGULAR = "not a regular file"
_LONGEST_LINK, _MOST_LINKS_IN_A_ROW = 4096, 8


@dataclass(frozen=True)
class Member:
    name: str
    size: int
    """What it expands to, with its headers."""
    regular: bool
    blocks: Callable[[], Iterator[bytes]]
    """Yields the member's bytes, or a link's target. It works until the next member is read."""


Scan = Callable[[], Generator[Member]]


class Archive:
    """Goes through the members twice: for their names, and then for those that are wanted."""

    def __init__(self, location: str, size: int, scan: Scan) -> None:
        self._location, self._scan = location, scan
        self._positions: dict[str, int] = {}
        self._children: dict[str, set[str]] = defaultdict(set)
        self._descriptions: dict[str, bytes] = {}
        self._links: dict[str, str] = {}
        self.listing = Listing(self, "", root_was_named=False)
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
            held += len(self._links.get(path, ""))
        self._follow_links()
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
        self._links.pop(path, None)
        if member.regular:
            self._positions[path] = position
        elif "/snapshots/" in path or "/blobs/" in path:
            target = next(member.blocks(), b"")[:_LONGEST_LINK].decode(errors="replace")
            self._links[path] = posixpath.normpath(posixpath.join(parent(path), target))
        else:
            self.listing.skipped.append((self.location(path), _NOT_REGULAR))

    def _follow_links(self) -> None:
        """Follow the links of the Hub's snapshots, whose files are nothing else, and no others."""
        for path in self._links:
            if not hub_cache.in_snapshot(self, path):
                self.listing.skipped.append((self.location(path), _NOT_REGULAR))
                continue
            target = path
            for _ in range(_MOST_LINKS_IN_A_ROW):
                target = self._links.get(target, target)
            if target in self._positions:
                self._positions[path] = self._positions[target]
            else:
                self.listing.broken_links.append(Entry(path, path[1:]))

    def members(self, paths: set[str]) -> Iterator[tuple[str, Member]]:
        """Those of these paths, in the archive's order."""
        wanted: dict[int, str] = {}
        for path in sorted(paths):
            # A stream gives each member's content only once.
            if (other := wanted.setdefault(self._positions[path], path)) != path:
                raise BadFileError(f"{other[1:]} and {path[1:]} link to one member; unpack it")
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
