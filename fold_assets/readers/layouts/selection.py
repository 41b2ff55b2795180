"""Decides which files of a listing are read: by the user's globs, the layouts, and the split."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from fold_assets.readers import names
from fold_assets.readers.errors import InputError
from fold_assets.readers.formats.delta_file import DeltaTable
from fold_assets.readers.layouts import (
    datasets_cache,
    delta,
    dolma,
    hive,
    hub_cache,
    other_tables,
    release,
    repository,
    saved,
    source_tree,
    splits,
    stores,
    underscores,
)
from fold_assets.readers.layouts.dataset import Dataset, Layout, Recogniser
from fold_assets.readers.layouts.file_kinds import Kind, by_extension, kind_of, looked_into
from fold_assets.readers.layouts.given import Aside, Given, Surroundings
from fold_assets.readers.options import ReadOptions
from fold_assets.readers.trees.tree import Entry, Listing, Tree, folders_above, parent

# Delta comes first, since such a table may keep Iceberg's metadata too. Likewise, a saved dataset
# keeps the dataset_info.json of the cache that it came from.
RECOGNISERS: tuple[Recogniser, ...] = (delta, other_tables, saved, datasets_cache, release)
SURROUNDINGS: tuple[Surroundings, ...] = (stores, hub_cache, dolma)
_NUMBERED_TAR = re.compile(r".*\d\.tar")


@dataclass(frozen=True)
class Taken:
    entry: Entry
    kind: Kind
    dataset: Dataset | None = None

    def place(self, listing: Listing) -> hive.Place:
        """For Hive columns. Inside a Delta table, the log has the last word on those."""
        dataset = self.dataset
        folder = dataset.folder if dataset and dataset.table else parent(self.entry.path)
        given = hive.above_partitions(min(listing.root, folder, key=len))
        return hive.Place(listing.tree.location(given), folder.removeprefix(given).strip("/"))


@dataclass
class Selection:
    taken: list[Taken] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)
    layouts: list[Layout] = field(default_factory=list)


class Datasets:
    """The dataset that each file of a tree belongs to. A folder is looked at once."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._seen: dict[tuple[int, str], Dataset | None] = {}

    def around(self, path: str, root: str) -> Dataset | None:
        """A path that leads into a table must not get around its log, so `root` is no limit."""
        for folder in folders_above(path):
            for number, recogniser in enumerate(RECOGNISERS):
                inside = len(folder) >= len(root)
                if not (inside or path.endswith(recogniser.SUFFIXES)):
                    continue
                if (number, folder) not in self._seen:
                    marked = recogniser.marks(self._tree, folder)
                    found = recogniser.describe(self._tree, folder) if marked else None
                    self._seen[number, folder] = found
                dataset = self._seen[number, folder]
                if dataset and not (dataset.flat and folder != parent(path)):
                    return dataset
        return None

    def tables(self) -> list[DeltaTable]:
        return [dataset.table for dataset in self._seen.values() if dataset and dataset.table]


def select(
    listing: Listing,
    datasets: Datasets,
    options: ReadOptions,
    spool: Path,
    *,
    in_split: bool = False,
) -> Selection:
    """Raises InputError for a dataset that cannot be read rightly, or that needs --split.

    `in_split` says that the listing is of an archive whose name puts it in the wanted split.
    """
    selection, given = Selection(skipped=list(listing.skipped)), Given(listing, options.include)
    if not (listing.entries or listing.one_file):
        # A table may have lost every file.
        datasets.around(f"{listing.root}/", listing.root)
    for entry in _not_set_aside(listing.broken_links, selection, given, options):
        _skip_broken_link(entry, selection, listing.tree, options)
    for entry in _not_set_aside(listing.entries, selection, given, options):
        verdict = _judge(entry, listing, datasets, options, spool)
        if isinstance(verdict, str):
            selection.skipped.append((listing.tree.location(entry.path), verdict))
        else:
            selection.taken.append(verdict)
    _leave_out_project_files(selection, listing, options, spool)
    _leave_out_underscored(selection, given, options)
    selection.layouts += dict.fromkeys(t.dataset.layout for t in selection.taken if t.dataset)
    _leave_out_repository_files(selection, listing, options, spool)
    _choose_split(selection, listing, options, in_split)
    selection.taken = _in_order(selection.taken)
    return selection


def _not_set_aside(
    entries: list[Entry], selection: Selection, given: Given, options: ReadOptions
) -> list[Entry]:
    """Return the entries that no layout sets aside, and list what is set aside as skipped."""
    asides = {entry: _aside(entry, given, options) for entry in entries}
    distinct = dict.fromkeys(filter(None, asides.values()))
    selection.skipped += [(given.tree.location(each.path), each.reason) for each in distinct]
    selection.layouts += dict.fromkeys(each.layout for each in distinct if each.layout)
    return [entry for entry, aside in asides.items() if aside is None]


def _aside(entry: Entry, given: Given, options: ReadOptions) -> Aside | None:
    left_out = _left_out(entry, given.listing, options)
    try:
        asides = (layout.set_aside(given, entry.path) for layout in SURROUNDINGS)
        aside = next(filter(None, asides), None)
    except InputError:
        # A folder that cannot be read rightly is no obstacle once it is left out.
        if left_out:
            return None
        raise
    # For a single file, the user's own reason goes first.
    return None if left_out and aside and aside.path == entry.path else aside


def _skip_broken_link(entry: Entry, selection: Selection, tree: Tree, options: ReadOptions) -> None:
    location = tree.location(entry.path)
    is_data = by_extension(entry.name) and not names.describes_data(entry.name)
    if is_data and not options.leaves_out(entry.name) and hub_cache.in_snapshot(tree, entry.path):
        raise InputError(location, "its blob is not in the Hub's cache; the dataset is incomplete")
    selection.skipped.append((location, "a broken link"))


def _left_out(entry: Entry, listing: Listing, options: ReadOptions) -> str | None:
    # In an archive, --include is tried on the members.
    included = listing.one_file or names.is_archive(entry.name)
    return options.leaves_out(entry.name, included=included)


def _judge(
    entry: Entry, listing: Listing, datasets: Datasets, options: ReadOptions, spool: Path
) -> Taken | str:
    """The file to take, or the reason to skip it."""
    if reason := _left_out(entry, listing, options):
        return reason
    if options.takes_as_source(entry.name):
        found = looked_into(entry, listing.tree, options, spool, as_source=True) or Kind.TEXT
        return Taken(entry, found) if isinstance(found, Kind) else found
    # For a file that was named, the folder that it lies in was not given.
    dataset = datasets.around(entry.path, entry.path if listing.one_file else listing.root)
    if dataset:
        return (
            Taken(entry, Kind.RECORDS, dataset) if entry.path in dataset.files else dataset.others
        )
    if names.singled_out(entry.name, options.include):
        entry = entry._replace(asked_for=True)
    kind = kind_of(entry, listing.tree, options, spool)
    return Taken(entry, kind) if isinstance(kind, Kind) else kind


def _leave_out_project_files(
    selection: Selection, listing: Listing, options: ReadOptions, spool: Path
) -> None:
    """Settings and fixtures among source files must not fail the ingest."""
    if not any(_is_source(each, options) for each in selection.taken):
        return
    reasons = {}
    for each in selection.taken:
        if each.entry.asked_for or each.dataset or each.kind is Kind.TEXT:
            continue
        if each.kind is Kind.ARCHIVE:
            reasons[each.entry] = source_tree.ARCHIVE
        elif not source_tree.holds_documents(each.entry, listing.tree, options, spool):
            reasons[each.entry] = source_tree.NO_DOCUMENTS
    _skip(selection, listing, reasons)


def _is_source(each: Taken, options: ReadOptions) -> bool:
    return each.kind is Kind.TEXT and options.takes_as_source(each.entry.name)


def _is_record_file(each: Taken) -> bool:
    return each.kind is Kind.RECORDS or bool(_NUMBERED_TAR.fullmatch(each.entry.name))


def _leave_out_underscored(selection: Selection, given: Given, options: ReadOptions) -> None:
    listing = given.listing
    taken = [each for each in selection.taken if not _is_source(each, options)]
    # With --lines, text files are record files too.
    with_records = underscores.folders_with_records(
        each.entry.path for each in taken if options.lines or _is_record_file(each)
    )
    around = parent(listing.root)
    if (
        not listing.root_was_named
        and listing.root
        and underscores.shows_records(given.tree, around)
    ):
        with_records.add(around)

    def is_wanted(each: Taken, part: str) -> bool:
        if given.asks_for(part) or (each.dataset and len(part) > len(each.dataset.folder)):
            return True
        # A glob's wildcard does not ask for such a name. A WebDataset's key may be any name.
        chosen = each.entry.asked_for and not listing.pattern
        return part == each.entry.path and (
            chosen or names.singled_out(each.entry.name, options.include)
        )

    reasons = {
        each.entry: underscores.REASON
        for each in taken
        for part in underscores.underscored_parts(each.entry.path)
        if parent(part) in with_records and not is_wanted(each, part)
    }
    _skip(selection, listing, reasons)


def _leave_out_repository_files(
    selection: Selection, listing: Listing, options: ReadOptions, spool: Path
) -> None:
    # With --lines, text files are record files too.
    if options.lines:
        return
    records = [each.entry.name for each in selection.taken if _is_record_file(each)]
    texts = {
        each.entry.name: each.entry
        for each in selection.taken
        if each.kind is Kind.TEXT and not (each.entry.asked_for or _is_source(each, options))
    }
    beside = repository.bystanders(texts, records, [entry.name for entry in listing.entries])
    reasons = {
        texts[name]: repository.REASON
        for name in beside
        if looked_into(texts[name], listing.tree, options, spool) is not Kind.RECORDS
    }
    if reasons:
        words = "record files, with text files beside them that are not data"
        selection.layouts.append(Layout(listing.tree.location(listing.root), "repository", words))
        _skip(selection, listing, reasons)


def _choose_split(
    selection: Selection, listing: Listing, options: ReadOptions, in_split: bool
) -> None:
    # Source files under `test/` are in no split.
    taken = [each for each in selection.taken if not _is_source(each, options)]
    wanted = options.split
    documents = [t.entry.name for t in taken if t.kind is Kind.TEXT and not options.lines]
    split_of = splits.by_name([each.entry.name for each in taken], documents)
    for each in taken:
        if each.dataset and each.dataset.splits:
            split_of[each.entry.name] = each.dataset.splits[each.entry.path]
    found = sorted(set(split_of.values()))
    # The archive's name decides, unless its members have that split and others, or a dataset in
    # it names its splits: `sft_training_data.zip` may hold test rows.
    stated = any(each.dataset and each.dataset.splits for each in taken)
    if in_split and not (stated or splits.matching(found, wanted)):
        wanted = splits.ALL
    # The splits may be inside the archives.
    if not found and (listing.one_file or all(each.kind is Kind.ARCHIVE for each in taken)):
        return
    location = listing.tree.location(listing.root)
    if listing.one_file:
        read = splits.matching(found, wanted)
    else:
        read = splits.chosen(split_of, wanted, location)
    if wanted is None or not found:
        return
    words = f"the splits {', '.join(found)}, and read {', '.join(sorted(read))}"
    if not listing.one_file:
        selection.layouts.append(Layout(location, "splits", words))
    if wanted != splits.ALL:
        reasons = {
            each.entry: f"in the split {split}" if split else "in no split"
            for each in taken
            if (split := split_of.get(each.entry.name)) not in read and (split or not in_split)
        }
        _skip(selection, listing, reasons)


def _skip(selection: Selection, listing: Listing, reasons: dict[Entry, str]) -> None:
    selection.skipped += [
        (listing.tree.location(each.entry.path), reasons[each.entry])
        for each in selection.taken
        if each.entry in reasons
    ]
    selection.taken = [each for each in selection.taken if each.entry not in reasons]


def _in_order(taken: list[Taken]) -> list[Taken]:
    """A dataset's files go together, in its own order, where the first of them was."""
    ranks: dict[str, tuple[int, int]] = {}
    for position, each in enumerate(taken):
        if each.entry.path not in ranks:
            paths = each.dataset.files if each.dataset else [each.entry.path]
            ranks |= {path: (position, rank) for rank, path in enumerate(paths)}
    return sorted(taken, key=lambda each: ranks[each.entry.path])
