"""Which earlier inputs a delivery takes the place of."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fold_assets.cycle.intake import datasets, holders
from fold_assets.cycle.intake.holders import OF_SOURCES, Holder
from fold_assets.cycle.intake.intake import IntakeOptions
from fold_assets.readers import Discovery, Input, InputError
from fold_assets.readers.layouts import stores
from fold_assets.readers.trees.tree import folders_above
from fold_assets.store import deliveries, places, sources
from fold_assets.store.deliveries import Upstream
from fold_assets.store.place_names import STREAM, location_of
from fold_assets.store.store import Store
from fold_native.errors import FoldError


@dataclass(frozen=True)
class Forerunners:
    old: dict[Holder, str] = field(default_factory=dict)
    """The files to replace, each with the location that its next version would have."""
    moved: frozenset[Holder] = frozenset()
    """The files among them that `--source` named."""
    unknown: Sequence[Input] = ()
    """The new files that neither replace one nor lie in a folder that is replaced."""


def of_upstream(store: Store, upstream: Upstream) -> Forerunners:
    """Return the files of that partition's current delivery."""
    own = (each for each in deliveries.recorded(store) if upstream.same_partition(each.upstream))
    numbers = [number for delivery in own for number in delivery.sources]
    held = holders.current(store, f"{OF_SOURCES} AND turn = 0", numbers)
    return Forerunners({holder: holder.location for holder in held})


def paths_of(data: Sequence[object], options: IntakeOptions) -> list[str]:
    """Return the paths among the inputs of a command that replaces, or refuse the command."""
    paths = [os.fsdecode(item) for item in data if isinstance(item, str | os.PathLike)]
    named = [path for path in paths if not STREAM.fullmatch(path)]
    if options.source is not None and len(data) != 1:
        raise FoldError("--source goes with one input: the file or folder that takes its place")
    if options.source is None and len(named) < len(data):
        raise FoldError(
            "replace needs a path, by which the store knows the earlier version, or else --source"
        )
    return named


def at_paths(
    store: Store, options: IntakeOptions, paths: Sequence[str], found: Discovery
) -> Forerunners:
    """Return the inputs that were read from those files, or from anywhere in those folders."""
    files, origins = {file.location: file for file in found.inputs}, sources.origins(store)
    given, read = set(map(location_of, paths)), options.read
    folders = given - files.keys()
    known = holders.at(store, {f: f for f in files}, {f: f for f in folders}, options.reference)
    moved = _moved(store, options, folders, found)
    known |= moved
    of_tables = _of_tables(store, found)
    if given & {table.location for table in found.tables}:
        held = holders.current(store, f"{OF_SOURCES} AND turn = 0", list(of_tables))
        known = {h: h.location for h in holders.of_kind(store, held, options.reference)} | known
    skipped = {location for location, _ in found.skipped}
    # A store is listed once, and stands for its inbox's and its releases' files too.
    in_stores = tuple(f"{place}/" for place, reason in found.skipped if reason == stores.REASON)

    def is_replaced(holder: Holder, location: str) -> bool:
        """A file that this command merely passes over stays, and so do an archive's members."""
        source = holder.source
        if source.source in of_tables and not holder.turn:
            return of_tables[source.source]
        if location in files:
            origin = origins.get(source.source, {})
            otherwise = datasets.is_chosen_otherwise(origin, read)
            return not otherwise or datasets.covers(files[location], source, origin, read)
        if not datasets.is_narrowed(read):
            return location not in skipped and not location.startswith(in_stores)
        return Path(location).is_absolute() and not Path(location).exists()

    leaving = [holder for holder, location in known.items() if is_replaced(holder, location)]
    named = frozenset(moved.keys() & leaving)
    old = [*_with_same_query([h for h in leaving if h not in named], found), *named]
    taken = set(known.values()) - {known[copy] for copy in _moved_unannounced(store, leaving)}
    taken |= folders & {folder for location in taken for folder in folders_above(location)}
    unknown = [
        f for f in found.inputs if taken.isdisjoint([f.location, *folders_above(f.location)])
    ]
    old.sort(key=lambda holder: (holder.source.source, holder.turn))
    return Forerunners({holder: known[holder] for holder in old}, named, unknown)


def _moved_unannounced(store: Store, leaving: list[Holder]) -> list[Holder]:
    """Return the copies whose original is gone from its path, and would keep the old text in."""
    copies = [holder for holder in leaving if holder.turn]
    held = holders.current(store, OF_SOURCES, [c.source.source for c in copies]) if copies else []
    paths = {holder.source: Path(holder.location) for holder in set(held) - set(leaving)}
    gone = {source for source, path in paths.items() if path.is_absolute() and not path.exists()}
    return [copy for copy in copies if copy.source in gone]


def _moved(
    store: Store, options: IntakeOptions, folders: set[str], found: Discovery
) -> dict[Holder, str]:
    """Return the files that `--source` names, each with the location that it has moved to."""
    if options.source is None:
        return {}
    given = os.fsdecode(options.source)
    numbers, old = places.sources_at(store, given), location_of(given)
    if not found.inputs:
        raise FoldError(f"there is nothing to read in the place of {given}")
    # What a glob leads to is no folder.
    folder = next((f for f in folders if found.inputs[0].location.startswith(f"{f}/")), None)
    if folder is None and len(found.inputs) > 1:
        raise FoldError("--source goes with one input: the file or folder that takes its place")
    new = folder or found.inputs[0].location
    moved = holders.at(store, {old: new}, {old: new}, options.reference)
    if not moved:
        # It is a name, as that of a frame, or the input has moved on from there.
        held = holders.current(store, OF_SOURCES, numbers)
        # If it has moved to this very place, the command is a repeat and concerns no other file.
        here = holders.at(store, {new: new}, {new: new}, options.reference)
        held = [holder for holder in held if holder in here] or held
        firsts = {holder.source: holder for holder in reversed(held)}
        if len(firsts) > 1 and any(STREAM.fullmatch(source.location) for source in firsts):
            raise FoldError(f"{len(firsts)} inputs came as {given}, so it names none to replace")
        moved = dict.fromkeys(holders.of_kind(store, list(firsts.values()), options.reference), new)
    if not moved:
        kind = "reference" if options.reference else "ordinary input"
        raise FoldError(f"the store holds no current {kind} from {given}, so none can be replaced")
    if folder is None and set(moved.values()) != {new}:
        raise FoldError(
            f"{given} is a folder, which only a folder can replace; name one file of it"
        )
    return moved


def _with_same_query(old: list[Holder], found: Discovery) -> list[Holder]:
    """URLs that differ in their query have one location, and may be different files."""
    locations = {file.location for file in found.inputs}
    asked = {(file.location, file.query) for file in found.inputs}
    unmatched = {location for location, _ in asked - {holder.place for holder in old}}
    others = {each for each in old if each.location in locations and each.place not in asked}
    if doubtful := unmatched & {holder.location for holder in others}:
        raise InputError(
            min(doubtful),
            "the store read this URL with another query, and cannot tell whether that was the same "
            "file. Add --source with the URL if it was, or else leave --replace out",
        )
    return [holder for holder in old if holder not in others]


def _of_tables(store: Store, found: Discovery) -> dict[int, bool]:
    """The sources from those Delta tables, and whether each one's file is chosen now, or gone."""
    chosen = {(file.delta.table, file.delta.name) for file in found.inputs if file.delta}
    return {
        number: (table.id, name) in chosen or name not in table.rows
        for table in found.tables
        for number, (name, _) in datasets.taken_from(store, table).items()
    }
