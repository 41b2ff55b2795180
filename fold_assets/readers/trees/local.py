"""Files, folders and globs on this machine."""

import glob
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from fold_assets.readers.errors import InputError
from fold_assets.readers.inputs import storable_name
from fold_assets.readers.names import is_hidden, is_marker
from fold_assets.readers.trees.tree import Entry, Listing, Tree

StaysShut = Callable[[Tree, str], str | None]
"""Gives the reason not to walk a folder below the given one, if there is a reason."""


class LocalTree:
    def location(self, path: str) -> str:
        return storable_name(path or "/")

    def has(self, path: str) -> bool:
        return os.path.lexists(path)

    def children(self, folder: str) -> list[str]:
        path = Path(folder or "/")
        readable = os.access(path, os.R_OK) and path.is_dir()
        return [child.name for child in path.iterdir()] if readable else []

    def read(self, path: str) -> bytes:
        return Path(path).read_bytes()

    def on_disk(self, path: str) -> Path | None:
        return Path(path)


def list_local(tree: LocalTree, path: Path, stays_shut: StaysShut) -> Listing:
    """A name that exists is never taken for a pattern."""
    if path.is_file():
        entry = Entry(_absolute(path), path.name, asked_for=True)
        return Listing(tree, _absolute(path.parent), [entry], one_file=True)
    root, matches = (path, [path]) if path.is_dir() else _matches(str(path))
    listing = Listing(tree, _absolute(root))
    folder = None
    for match in matches:
        walked = folder and match.is_relative_to(folder)
        if walked or any(map(is_marker, match.relative_to(root).parts)):
            continue
        if match.is_dir():
            folder = match
            for file in _walk(match, set(), stays_shut, listing):
                _add(file, root, listing, asked_for=False)
        else:
            _add(match, root, listing, asked_for=not path.name.endswith("*"))
    return listing


def _absolute(path: Path) -> str:
    # Links keep their names, but `..` behind a link leads up from where the link leads.
    before, up, after = f"{path.absolute()}/".rpartition("/../")
    start = os.path.realpath(before + up).rstrip("/") + "/" if up else ""
    return (start + after).rstrip("/")


def _matches(pattern: str) -> tuple[Path, list[Path]]:
    if not glob.has_magic(pattern):
        raise InputError(storable_name(pattern), "no such file or folder")
    matches = sorted(map(Path, set(glob.glob(pattern, recursive=True))))  # noqa: PTH207
    if not matches:
        raise InputError(
            storable_name(pattern), "no such file, and no file matches it as a pattern"
        )
    root = next(parent for parent in Path(pattern).parents if not glob.has_magic(str(parent)))
    return root, matches


def _walk(
    folder: Path, above: set[Path], stays_shut: StaysShut, listing: Listing
) -> Iterator[Path]:
    real, absolute = folder.resolve(), _absolute(folder)
    if real in above:
        listing.skipped.append((storable_name(absolute), "a link to a folder above it"))
        return
    if absolute != listing.root and (reason := stays_shut(listing.tree, absolute)):
        listing.skipped.append((storable_name(absolute), reason))
        return
    for path in sorted(folder.iterdir()):
        if not is_hidden(path.name):
            yield from _walk(path, above | {real}, stays_shut, listing) if path.is_dir() else [path]


def _add(path: Path, root: Path, listing: Listing, *, asked_for: bool) -> None:
    entry = Entry(_absolute(path), path.relative_to(root).as_posix(), asked_for)
    if path.is_file():
        listing.entries.append(entry)
    elif path.exists():
        listing.skipped.append((storable_name(entry.path), "not a regular file"))
    else:
        listing.broken_links.append(entry)
