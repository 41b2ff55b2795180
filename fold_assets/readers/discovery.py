"""Turns the paths on a command line into the files to read, in order."""

import glob
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import dropwhile
from pathlib import Path
from typing import Self

from fold_assets.readers import remote
from fold_assets.readers.errors import InputError
from fold_assets.readers.formats.delta_file import DeltaTable
from fold_assets.readers.inputs import Input, local_input, piped_input, storable_name
from fold_assets.readers.layouts import hive, stores
from fold_assets.readers.layouts.dataset import Layout
from fold_assets.readers.layouts.selection import Datasets, select
from fold_assets.readers.names import is_marker
from fold_assets.readers.options import ReadOptions
from fold_assets.readers.trees.local import LocalTree, list_local
from fold_assets.readers.trees.remote import RemoteTree, list_remote
from fold_assets.readers.trees.tree import Listing, Tree


@dataclass
class Discovery:
    inputs: list[Input] = field(default_factory=list)
    """In order."""
    skipped: list[tuple[str, str]] = field(default_factory=list)
    """The location and reason of each file that was passed over."""
    layouts: list[Layout] = field(default_factory=list)
    tables: list[DeltaTable] = field(default_factory=list)

    def extend(self, more: Self) -> None:
        self.inputs += more.inputs
        self.skipped += more.skipped
        self.layouts += more.layouts
        self.tables += more.tables


def discover(paths: Sequence[str], spool: Path, *, options: ReadOptions | None = None) -> Discovery:
    """Expands folders and globs, and keeps what the options and each folder's layout choose.

    Raises InputError for a path that leads to nothing, and for a dataset that cannot be read
    rightly or needs a choice of split.
    """
    search = _Search(spool, options or ReadOptions(), _expanded_by_shell(paths))
    web = [path for path in paths if remote.is_web(path)]
    web_inputs = iter(remote.web_inputs(web, spool) if web else ())
    for path in paths:
        try:
            if remote.is_web(path):
                search.add_web(next(web_inputs))
            else:
                search.add(path.removeprefix("file://"), alone=len(paths) == 1)
        except OSError as error:
            if error.filename is None:
                raise
            location = storable_name(str(error.filename))
            raise InputError(location, f"cannot be read: {error.strerror}") from None
    return search.finish()


def _expanded_by_shell(paths: Sequence[str]) -> set[Path]:
    """Return the local folders whose every entry was given, as a shell does for `folder/*`."""
    names = defaultdict(set)
    for path in (Path(path) for path in paths if not remote.is_remote(path)):
        names[path.parent].add(path.name)
    return {
        folder
        for folder, given in names.items()
        if len(given) > 1
        and given == {name for name in LocalTree().children(str(folder)) if name[0] != "."}
    }


class _Search:
    def __init__(self, spool: Path, options: ReadOptions, expanded: set[Path]) -> None:
        self._spool, self._options, self._expanded = spool, options, expanded
        self._local = LocalTree()
        self._remote: dict[str, RemoteTree] = {}
        self._datasets: dict[Tree, Datasets] = {}
        self._places: list[tuple[Input, hive.Place]] = []
        self.found = Discovery()

    def add(self, given: str, *, alone: bool) -> None:
        path = Path(os.path.expanduser(given))  # noqa: PTH111 - leaves an unknown user alone
        if given == "-":
            self.found.inputs.append(piped_input(None, self._spool))
        elif remote.is_remote(given):
            self._add_listing(list_remote(given, self._remote), given)
        elif not given:
            raise InputError("''", "no such file or folder")
        elif path.exists() and not (path.is_dir() or path.is_file()):
            self.found.inputs.append(piped_input(path, self._spool))
        # The shell's * brings markers along.
        elif not (is_marker(path.name) and (path.is_file() or (path.is_dir() and not alone))):
            listing = list_local(self._local, path, stores.stays_shut)
            listing.root_was_named = not (path.parent in self._expanded and path.is_dir())
            self._add_listing(listing, given)

    def add_web(self, file: Input) -> None:
        self.found.inputs.append(file)
        self._places.append((file, hive.place_of_url(file.location)))

    def _add_listing(self, listing: Listing, given: str) -> None:
        tree = listing.tree
        listing.pattern = tuple(dropwhile(lambda step: not glob.has_magic(step), given.split("/")))
        datasets = self._datasets.setdefault(tree, Datasets(tree))
        selection = select(listing, datasets, self._options, self._spool)
        self.found.skipped += selection.skipped
        self.found.layouts += selection.layouts
        for taken in selection.taken:
            entry = taken.entry
            if isinstance(tree, RemoteTree):
                file = tree.input(entry, self._spool)
            else:
                file = local_input(Path(entry.path), entry.name, self._spool)
            if taken.dataset:
                file.delta = taken.dataset.files[entry.path]
            self.found.inputs.append(file)
            self._places.append((file, taken.place(listing)))

    def finish(self) -> Discovery:
        found = self.found
        columns, layouts = hive.partitions(place for _, place in self._places)
        for file, place in self._places:
            file.columns = columns.get(place, {})
        found.skipped = list(dict.fromkeys(found.skipped))
        found.layouts = list(dict.fromkeys([*found.layouts, *layouts]))
        found.tables = [table for each in self._datasets.values() for table in each.tables()]
        _tell_apart(found.inputs)
        return found


def _tell_apart(inputs: list[Input]) -> None:
    """A text file's name is its id, so namesakes get as many folders as tell them apart."""
    namesakes = defaultdict(list)
    for each in inputs:
        namesakes[each.name].append(each)
    for files in namesakes.values():
        paths = [each.location.split("/") for each in files]
        depth = files[0].name.count("/") + 1
        distinct = len({each.location for each in files})
        while len({"/".join(path[-depth:]) for path in paths}) < distinct:
            depth += 1
        if distinct > 1:
            for each, path in zip(files, paths, strict=True):
                each.name = "/".join(path[-depth:])
