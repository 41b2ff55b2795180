"""Reading a delivery that replaces earlier inputs. `curation/corrections.py` does the rest."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fold_assets.cycle.intake import datasets, holders
from fold_assets.cycle.intake.downloads import Downloads
from fold_assets.cycle.intake.holders import OF_SOURCES, Holder
from fold_assets.cycle.intake.intake import Intake
from fold_assets.cycle.intake.registration import Draft, register
from fold_assets.readers import Discovery, Input, InputError, ReadOptions
from fold_assets.readers.inputs import storable_name
from fold_assets.readers.layouts import stores
from fold_assets.readers.remote import urls
from fold_assets.store import cycles, deliveries, sources
from fold_assets.store.cycles import Cycle
from fold_assets.store.deliveries import Delivery, Upstream
from fold_assets.store.store import Store
from fold_native.errors import FoldError

log = logging.getLogger("fold_dedup")

# Whatever a shell pipes in comes under one of these names.
_STREAM = re.compile(r"-|/dev/stdin|/(dev|proc/\w+)/fd/\d+")


@dataclass(frozen=True)
class _Change:
    """What a delivery does to the files that the store knows."""

    joining: list[Holder]
    leaving: list[Holder]
    """Only those whose source stays, since another file holds it."""
    replaced: list[int]
    copied: list[int]
    """As in `Delivery`."""

    def record(self, store: Store, cycle: int) -> None:
        holders.record(store, self.leaving, hold=False, cycle=cycle)
        holders.record(store, self.joining, hold=True, cycle=cycle)


def deliver(
    intake: Intake,
    found: Discovery,
    old: Sequence[Holder] = (),
    upstream: Upstream | None = None,
    *,
    reread: bool = False,
) -> Delivery | None:
    """Register the inputs in place of `old`, whole or not at all. None if nothing changed.

    A file that is one of `old` is not read again, unless `reread`. To replace, the intake must
    take content that is known: it may be known from a version that was itself replaced.
    """
    store = intake.store
    kept = {} if reread else _unchanged(store, found, old, intake.options.read)
    intake.repeats += [(found.inputs[place], holder.source) for place, holder in kept.items()]
    staying = {holder.source.source for holder in kept.values()}
    fresh = [file for place, file in enumerate(found.inputs) if place not in kept]
    if upstream:
        # A partition knows its files wherever they lie.
        change = _change(store, old, list(kept.values()), set())
    else:
        unchanged = ((found.inputs[place], holder.source) for place, holder in kept.items())
        now = [Holder(source, file.location, file.query) for file, source in unchanged]
        change = _change(store, old, now, {file.location for file in fresh})
    delivery = None

    def record(registered: list[Cycle]) -> None:
        nonlocal delivery
        members = sorted({*staying, *(source.source for source in intake.sources)})
        first, last = registered[0].number, registered[-1].number
        delivery = Delivery(first, last, members, change.replaced, upstream, change.copied)
        deliveries.record(store, delivery)
        change.record(store, first)

    if fresh:
        list(intake.run(fresh, record))
    if change.replaced and delivery is None:
        # A cycle, so that the old files leave in their turn even if they are still pending.
        with store.transaction():
            last = cycles.registered(store)[-1]
            empty, reference = Draft(last.number + 1, last.stop_doc), intake.options.reference
            record(register(store, [empty], [], [], reference=reference, seconds=0.0))
    if delivery is None and (change.joining or change.leaving):
        with store.transaction():
            change.record(store, cycles.count(store))
    for copy in holders.current(store, OF_SOURCES, change.copied) if change.copied else ():
        log.warning("The old content stays, as that of its copy %s", copy.location)
    return delivery


def _change(store: Store, old: Sequence[Holder], now: list[Holder], fresh: set[str]) -> _Change:
    """`now` are the unchanged files, which may have new names. `fresh` are the other locations."""
    before, after = set(old), set(now)
    leaving = [holder for holder in old if holder not in after]
    held: dict[int, list[Holder]] = defaultdict(list)
    for holder in holders.current(store, OF_SOURCES, [each.source.source for each in leaving]):
        held[holder.source.source].append(holder)
    here = {holder.source.source for holder in now}
    staying = here | {number for number, each in held.items() if not before.issuperset(each)}
    # The first holder has the documents. They make way if a correction may have come for it.
    copied = [
        number
        for number, (first, *_) in held.items()
        if number in staying
        and first in before
        and first not in after
        and (first.location in fresh or number not in here)
    ]
    return _Change(
        [holder for holder in now if holder not in before],
        [holder for holder in leaving if holder.source.source in staying],
        sorted({*held.keys() - staying, *copied}),
        copied,
    )


def _unchanged(
    store: Store, found: Discovery, old: Sequence[Holder], read: ReadOptions
) -> dict[int, Holder]:
    """By place among the inputs. Each holder stands for one file at most."""
    origins = sources.origins(store)
    stored = sources.with_sizes(store, {holder.source.size for holder in old})
    whole = {source.source for source, last_row in stored if last_row is None}
    by_size: dict[int, list[Holder]] = defaultdict(list)
    for holder in old:
        if holder.source.source in whole:
            by_size[holder.source.size].append(holder)
    rows = {(table.id, name): n for table in found.tables for name, n in table.rows.items()}

    def is_same(file: Input, holder: Holder) -> bool:
        source = holder.source
        left = rows.get((file.delta.table, file.delta.name)) if file.delta else None
        return (
            source.sha256 == file.sha256()
            and left in (None, source.documents + source.rejected)
            and datasets.is_same_input(file, source, origins.get(source.source, {}), read)
        )

    Downloads(store, found.inputs)
    kept, known = {}, {holder.location for holder in old}
    # Known files choose first, or a new copy would take its original's place.
    for place, file in sorted(enumerate(found.inputs), key=lambda f: f[1].location not in known):
        if old and not file.has_size:
            file.local()
        alike = [holder for holder in by_size[file.size] if is_same(file, holder)]
        if alike:
            kept[place] = min(alike, key=lambda holder: holder.place != (file.location, file.query))
            by_size[file.size].remove(kept[place])
            file.release()
    return dict(sorted(kept.items()))


def of_upstream(store: Store, upstream: Upstream) -> list[Holder]:
    """The files of that partition's current delivery."""
    own = (each for each in deliveries.recorded(store) if upstream.same_partition(each.upstream))
    numbers = [number for delivery in own for number in delivery.sources]
    return holders.current(store, f"{OF_SOURCES} AND turn = 0", numbers)


def paths_of(data: Sequence[object]) -> list[str]:
    paths = [os.fsdecode(item) for item in data if isinstance(item, str | os.PathLike)]
    if len(paths) < len(data) or any(map(_STREAM.fullmatch, paths)):
        raise FoldError("replace needs a path, by which the store knows the earlier version")
    return paths


def at_paths(intake: Intake, paths: Sequence[str], found: Discovery) -> list[Holder]:
    """The inputs that were read from those files, or from anywhere in those folders."""
    store, read = intake.store, intake.options.read
    files, origins = {file.location: file for file in found.inputs}, sources.origins(store)
    of_tables = _of_tables(store, found)
    whole_tables = {table.location for table in found.tables} & set(map(_location, paths))
    known = holders.current(
        store,
        f"""location IN (SELECT unnest(?::VARCHAR[])) OR ({OF_SOURCES} AND turn = 0)
           OR EXISTS (FROM unnest(?::VARCHAR[]) f(folder) WHERE starts_with(location, folder))""",
        list(files),
        list(of_tables) if whole_tables else [],
        [f"{_location(path)}/" for path in paths],
    )
    skipped = {location for location, _ in found.skipped}
    # A store is listed once, and stands for its inbox's and its releases' files too.
    in_stores = tuple(f"{place}/" for place, reason in found.skipped if reason == stores.REASON)

    def is_replaced(holder: Holder) -> bool:
        """A file that this command merely passes over stays, and so do an archive's members."""
        source, location = holder.source, holder.location
        if source.source in of_tables and not holder.turn:
            return of_tables[source.source]
        if location in files:
            origin = origins.get(source.source, {})
            otherwise = datasets.is_chosen_otherwise(origin, read)
            return not otherwise or datasets.covers(files[location], source, origin, read)
        if not datasets.is_narrowed(read):
            return location not in skipped and not location.startswith(in_stores)
        return Path(location).is_absolute() and not Path(location).exists()

    same_kind = {
        c.number for c in cycles.registered(store) if c.reference == intake.options.reference
    }
    old = [holder for holder in known if holder.source.cycle in same_kind and is_replaced(holder)]
    return _with_same_query(old, found)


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
            "file. Ingest it without --replace, after `withdraw --source` if the old is to go",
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


def seen_before(intake: Intake) -> list[str]:
    """The intake's paths from which the store holds other content too."""
    store, origins = intake.store, sources.origins(intake.store)
    hashes = {(file.location, file.query): source.sha256 for file, source in intake.repeats}
    for source in intake.sources:
        hashes[source.location, origins.get(source.source, {}).get("query")] = source.sha256
    locations = [location for location, _ in hashes if not _STREAM.fullmatch(location)]
    changed = (
        holder.location
        for holder in holders.current(store, "location IN (SELECT unnest(?::VARCHAR[]))", locations)
        if hashes.get(holder.place, holder.source.sha256) != holder.source.sha256
        and not datasets.is_chosen_otherwise(
            origins.get(holder.source.source, {}), intake.options.read
        )
    )
    return list(dict.fromkeys(changed))


def _location(path: str) -> str:
    if urls.is_remote(path):
        return urls.redact(path).rstrip("/")
    local = os.path.expanduser(path.removeprefix("file://"))  # noqa: PTH111 - as in `discover`
    return storable_name(os.path.abspath(local))  # noqa: PTH100 - links keep their names
