"""Reading a delivery that replaces earlier inputs. `curation/corrections.py` does the rest."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fold_assets.cycle.intake import datasets, holders
from fold_assets.cycle.intake.downloads import Downloads
from fold_assets.cycle.intake.forerunners import Forerunners
from fold_assets.cycle.intake.holders import OF_SOURCES, Holder
from fold_assets.cycle.intake.intake import Intake, Together
from fold_assets.cycle.intake.lookalikes import Lookalikes
from fold_assets.cycle.intake.registration import Draft, register
from fold_assets.readers import Discovery, Input, ReadOptions
from fold_assets.store import cycles, deliveries, place_rows, places, sources
from fold_assets.store.cycles import Cycle
from fold_assets.store.deliveries import Delivery, Upstream
from fold_assets.store.place_names import STREAM, in_partition
from fold_assets.store.place_rows import Sighting
from fold_assets.store.store import Store

log = logging.getLogger("fold_dedup")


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
    intake: Intake, found: Discovery, earlier: Forerunners, upstream: Upstream | None = None
) -> Delivery | None:
    """Register the inputs in place of the earlier ones, whole or not at all.

    An unchanged file is not read again, unless forced. Returns None if nothing changed.
    """
    store, options, old = intake.store, intake.options, list(earlier.old)
    kept = {} if options.force else _unchanged(store, found, earlier.old, options.read)
    intake.repeats += [(found.inputs[place], holder.source) for place, holder in kept.items()]
    staying = {holder.source.source for holder in kept.values()}
    fresh = [file for place, file in enumerate(found.inputs) if place not in kept]
    # A partition knows its files wherever they lie, and another spelling of a path is no move.
    now = [
        holder
        if upstream or (holder not in earlier.moved and _is_at(file, holder, earlier))
        else Holder(holder.source, file.location, file.query)
        for file, holder in ((found.inputs[place], holder) for place, holder in kept.items())
    ]
    read = set() if upstream else {file.location for file in fresh}
    change = _change(store, old, now, {h.location for h in old if earlier.old[h] in read})
    former: dict[str, list[Holder]] = defaultdict(list)
    for holder in old:
        former[earlier.old[holder]].append(holder)
    places_of = {} if upstream else places.of_holders(store, [h.source.source for h in old])
    delivery = None

    def place(seen: Sighting, name: str) -> None:
        if upstream and options.replace:
            seen.own[:0] = in_partition(upstream.asset, upstream.partition, name, len(found.inputs))
        for holder in former.get(seen.location, ()):
            known = places_of.get((holder.source.source, holder.location), [])
            if holder in earlier.moved or set(known).isdisjoint(seen.own):
                seen.former += known

    def record_unread(cycle: int) -> None:
        change.record(store, cycle)
        sightings = []
        for position, holder in zip(kept, now, strict=True):
            if upstream or holder not in earlier.old:
                sightings.append(seen := holders.sighting(store, holder, cycle))
                if upstream or kept[position] in earlier.moved:
                    place(seen, found.inputs[position].name)
                if any(each.source == holder.source for each in former[seen.location]):
                    seen.is_copy = not (seen.former and seen.own)
        with store.transaction() as connection:
            place_rows.record(connection, sightings)

    def record(registered: list[Cycle]) -> None:
        nonlocal delivery
        members = sorted({*staying, *(source.source for source in intake.sources)})
        first, last = registered[0].number, registered[-1].number
        delivery = Delivery(first, last, members, change.replaced, upstream, change.copied)
        deliveries.record(store, delivery)
        record_unread(first)

    if fresh:
        unknown = [] if options.append else earlier.unknown
        lookalikes = Lookalikes.anywhere(store, unknown, old, options.reference)
        list(intake.run(fresh, Together(record, place, lookalikes)))
    if change.replaced and delivery is None:
        # A cycle, so that the old files leave in their turn even if they are still pending.
        with store.transaction():
            last = cycles.registered(store)[-1]
            empty, reference = Draft(last.number + 1, last.stop_doc), intake.options.reference
            record(register(store, [empty], [], [], reference=reference, seconds=0.0))
    if delivery is None and (change.joining or change.leaving):
        with store.transaction():
            record_unread(cycles.count(store))
    edited = {h.source.source for h in change.leaving if earlier.old[h] in read}
    held = sorted({*change.copied, *edited})
    for copy in holders.current(store, OF_SOURCES, held) if held else ():
        log.warning("The old content stays, as that of its copy %s", copy.location)
    return delivery


def _is_at(file: Input, holder: Holder, earlier: Forerunners) -> bool:
    return (earlier.old[holder], holder.query) == (file.location, file.query)


def _change(store: Store, old: Sequence[Holder], now: list[Holder], fresh: set[str]) -> _Change:
    """`now` are the unchanged files, which may have new names. `fresh` are read anew."""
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
    store: Store, found: Discovery, old: Mapping[Holder, str], read: ReadOptions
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
    kept, known = {}, set(old.values())
    # Known files choose first, or a new copy would take its original's place.
    for place, file in sorted(enumerate(found.inputs), key=lambda f: f[1].location not in known):
        if old and not file.has_size:
            file.local()
        alike = [holder for holder in by_size[file.size] if is_same(file, holder)]
        if alike:
            kept[place] = min(alike, key=lambda h: (old[h], h.query) != (file.location, file.query))
            by_size[file.size].remove(kept[place])
            file.release()
    return dict(sorted(kept.items()))


def seen_before(intake: Intake) -> list[str]:
    """The intake's paths from which the store holds other content too."""
    store, origins = intake.store, sources.origins(intake.store)
    hashes = {(file.location, file.query): source.sha256 for file, source in intake.repeats}
    for source in intake.sources:
        hashes[source.location, origins.get(source.source, {}).get("query")] = source.sha256
    locations = [location for location, _ in hashes if not STREAM.fullmatch(location)]
    held = holders.current(store, "location IN (SELECT unnest(?::VARCHAR[]))", locations)
    changed = (
        holder.location
        for holder in holders.of_kind(store, held, intake.options.reference)
        if hashes.get(holder.place, holder.source.sha256) != holder.source.sha256
        and not datasets.is_chosen_otherwise(
            origins.get(holder.source.source, {}), intake.options.read
        )
    )
    return list(dict.fromkeys(changed))
