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

_NOT_THERE = (FileNotFoundError, NotADirectoryError, PermissionError, NotImplementedError)


class RemoteTree:
    """Remembers what it has listed, since each question to the server costs a round trip."""

    def __init__(self, system: Any, prefix: str) -> None:
        self._system, self._prefix = system, prefix
        self._files: dict[str, Any] = {}
        self._exists: dict[str, bool] = {}
        self._listed_whole: set[str] = set()
        self._unreadable: list[str] = []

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
        return list(dict.fromkeys(path.rpartition("/")[2] for path in paths if path != folder))

    def read(self, path: str) -> bytes:
        with remote.explained(self.location(path), "cannot be read"):
            return bytes(self._system.cat_file(path))

    def on_disk(self, path: str) -> Path | None:
        return None

    def input(self, entry: Entry, spool: Path) -> Input:
        info, location = self._files[entry.path], self.location(entry.path)
        return remote.object_input(self._system, entry.path, info, location, entry.name, spool)

    def listing(self, path: str, *, only_folder: bool) -> Listing:
        """List a file, a folder or a glob. In an object store, a file may be a folder too.

        Args:
            only_folder: The path was written with a slash at its end.
        """
        self._unreadable = []
        try:
            info = remote.fresh_info(self._system, path)
        except FileNotFoundError:
            if not glob.has_magic(path) or not (matches := self._system.glob(path, detail=True)):
                raise
            return self._matched(path, matches)
        root = path.rstrip("/")
        is_file = info["type"] != "directory"
        if is_file and not self._has_files_below(root):
            self._files[path] = info
            entry = Entry(path, path.rpartition("/")[2], asked_for=True)
            return Listing(self, parent(path), [entry], one_file=True)
        inside = dict.fromkeys(self._walk(root), False)
        if is_file and info["size"] and not only_folder:
            self._files[root] = info
            return self._listing(parent(root), {root: True} | inside)
        return self._listing(root, inside)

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
            if path.endswith("/") and info["type"] != "directory":
                continue
            path = path.rstrip("/")
            if info["type"] == "directory" and path != root:
                # A glob gives one match for a name, which hides a file of the folder's name.
                is_folder, info = True, remote.fresh_info(self._system, path)
            else:
                is_folder = info["type"] == "directory" or (
                    not info["size"] and self._has_files_below(path)
                )
            if is_folder:
                folders.add(path)
                asked_for |= dict.fromkeys(self._walk(path), False)
            if info["type"] != "directory" and (info["size"] or not is_folder):
                self._files[path] = info
                asked_for[path] = not pattern.endswith("*")
        return self._listing(root, asked_for)

    def _listing(self, root: str, asked_for: dict[str, bool]) -> Listing:
        paths = sorted(asked_for, key=lambda path: path.split("/"))
        entries = [Entry(p, p.removeprefix(root).lstrip("/"), asked_for[p]) for p in paths]
        reason = "an object whose name ends in a slash; copy it to another name"
        return Listing(self, root, entries, [(self.location(p), reason) for p in self._unreadable])

    def _has_files_below(self, path: str) -> bool:
        """Return False too where one may fetch an object but not list its bucket."""
        try:
            return any(found.startswith(f"{path}/") for found in self._system.find(path))
        except _NOT_THERE:
            return False

    def _walk(self, folder: str) -> list[str]:
        """The files at any depth that are not hidden, nor empty stand-ins for folders."""
        found = self._system.find(folder, detail=True)
        keys = {p: info for p, info in found.items() if info["type"] == "file" and p != folder}
        self._unreadable += [p for p, info in keys.items() if p[-1] == "/" and info["size"]]
        folders = {above for path in keys for above in folders_above(path)}
        files = {
            p: info
            for p, info in keys.items()
            if p[-1] != "/" and (info["size"] or p not in folders)
        }
        self._files |= files
        self._listed_whole.add(folder)
        for path in files:
            self._exists |= dict.fromkeys([path, *folders_above(path)], True)
        return [p for p in files if not any(map(is_hidden, p.removeprefix(folder).split("/")))]

    def _ask(self, path: str) -> bool:
        with remote.explained(self.location(path)):
            try:
                self._system.info(path)
            except _NOT_THERE:
                return False
        return True


def list_remote(url: str, trees: dict[str, RemoteTree]) -> Listing:
    """`trees` lets URLs that differ only in their paths share what is known of their folders."""
    system, path = remote.filesystem(url)
    prefix = remote.redact(url).removesuffix("/").removesuffix(path.rstrip("/"))
    tree = trees.setdefault(url.replace(path.rstrip("/"), "", 1), RemoteTree(system, prefix))

    def attempt() -> Listing:
        with remote.explained(url):
            return tree.listing(path, only_folder=remote.redact(url).endswith("/"))

    return retrying(attempt)
