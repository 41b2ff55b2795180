"""Files, folders and globs in an object store, or on any other file system of fsspec."""

import glob
import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from fold_assets.readers import remote
from fold_assets.readers.inputs import Input
from fold_assets.readers.names import is_hidden, is_marker
from fold_assets.readers.remote.retries import retrying
from fold_assets.readers.trees.tree import Entry, Listing, folders_above, parent


class RemoteTree:
    """Remembers what it has listed, since each question to the server costs a round trip."""

    def __init__(self, system: Any, prefix: str) -> None:
        self._system, self._prefix = system, prefix
        self._files: dict[str, Any] = {}
        self._exists: dict[str, bool] = {}
        self._listed_whole: set[str] = set()

    def location(self, path: str) -> str:
        if self._prefix.count("/") == 2:
            return self._prefix + path
        return remote.redact(self._system.unstrip_protocol(path))

    def has(self, path: str) -> bool:
        if path not in self._exists and self._listed_whole.isdisjoint(folders_above(path)):
            # The top of an object store holds other people's buckets.
            self._exists[path] = "/" in path.lstrip("/") and self._ask(path)
        return self._exists.get(path, False)

    def children(self, folder: str) -> list[str]:
        # `has` does not ask about buckets, but a dataset may lie at the root of the given one.
        is_bucket = bool(folder) and "/" not in folder
        if not (is_bucket or self.has(folder)):
            return []
        with remote.explained(self.location(folder)):
            paths = [path.rstrip("/") for path in self._system.ls(folder, detail=False)]
        return [path.rpartition("/")[2] for path in paths if path != folder]

    def read(self, path: str) -> bytes:
        with remote.explained(self.location(path), "cannot be read"):
            return bytes(self._system.cat_file(path))

    def on_disk(self, path: str) -> Path | None:
        return None

    def input(self, entry: Entry, spool: Path) -> Input:
        info, location = self._files[entry.path], self.location(entry.path)
        return remote.object_input(self._system, entry.path, info, location, entry.name, spool)

    def listing(self, path: str) -> Listing:
        try:
            info = self._system.info(path)
        except FileNotFoundError:
            if not glob.has_magic(path) or not (matches := self._system.glob(path, detail=True)):
                raise
            return self._matched(path, matches)
        if info["type"] == "directory":
            root = path.rstrip("/")
            return _listing(self, root, dict.fromkeys(self._walk(root), False))
        self._files[path] = info
        entry = Entry(path, path.rpartition("/")[2], asked_for=True)
        return Listing(self, parent(path), [entry], one_file=True)

    def _matched(self, pattern: str, matches: dict[str, Any]) -> Listing:
        root = parent(re.split(r"[*?\[]", pattern)[0])
        # As in a shell, only a dot in the pattern matches the dot that hides a name.
        dotted = [step for step in pattern.removeprefix(root).split("/") if step.startswith(".")]

        def passed_over(name: str) -> bool:
            spelled = any(fnmatchcase(name, step) for step in dotted)
            return is_marker(name) or (is_hidden(name) and not spelled)

        asked_for: dict[str, bool] = {}
        folders: set[str] = set()
        for path, info in sorted(matches.items()):
            walked = not folders.isdisjoint(folders_above(path))
            if walked or any(map(passed_over, path.removeprefix(root).split("/"))):
                continue
            if info["type"] == "directory":
                folders.add(path.rstrip("/"))
                asked_for |= dict.fromkeys(self._walk(path.rstrip("/")), False)
            elif not path.endswith("/"):
                self._files[path] = info
                asked_for[path] = not pattern.endswith("*")
        return _listing(self, root, asked_for)

    def _walk(self, folder: str) -> list[str]:
        """The files at any depth that are not hidden."""
        found = self._system.find(folder, detail=True)
        files = {p: info for p, info in found.items() if info["type"] == "file" and p[-1] != "/"}
        self._files |= files
        self._listed_whole.add(folder)
        for path in files:
            self._exists |= dict.fromkeys([path, *folders_above(path)], True)
        return [p for p in files if not any(map(is_hidden, p.removeprefix(folder).split("/")))]

    def _ask(self, path: str) -> bool:
        with remote.explained(self.location(path)):
            try:
                self._system.info(path)
            except (FileNotFoundError, NotADirectoryError, PermissionError, NotImplementedError):
                return False
        return True


def list_remote(url: str, trees: dict[str, RemoteTree]) -> Listing:
    """`trees` lets URLs that differ only in their paths share what is known of their folders."""
    system, path = remote.filesystem(url)
    prefix = remote.redact(url).removesuffix("/").removesuffix(path.rstrip("/"))
    tree = trees.setdefault(url.replace(path.rstrip("/"), "", 1), RemoteTree(system, prefix))

    def attempt() -> Listing:
        with remote.explained(url):
            return tree.listing(path)

    return retrying(attempt)


def _listing(tree: RemoteTree, root: str, asked_for: dict[str, bool]) -> Listing:
    paths = sorted(asked_for, key=lambda path: path.split("/"))
    entries = [Entry(path, path.removeprefix(root).lstrip("/"), asked_for[path]) for path in paths]
    return Listing(tree, root, entries)
