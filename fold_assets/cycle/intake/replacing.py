"""Reading a delivery that replaces earlier inputs. `curation/corrections.py` does the rest."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from fold_assets.cycle.intake.datasets import is_same_input, taken_from
from fold_assets.cycle.intake.downloads import Downloads
from fold_assets.cycle.intake.intake import Intake
from fold_assets.cycle.intake.registration import Draft, register
from fold_assets.readers import Discovery, Input, InputError, ReadOptions
from fold_assets.readers.inputs import storable_name
from fold_assets.readers.remote import urls
from fold_assets.store import cycles, deliveries, sources
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import records
from fold_assets.store.deliveries import Delivery, Upstream
from fold_assets.store.sources import Source
from fold_assets.store.store import Store
from fold_native.errors import FoldError

# Whatever a shell pipes in comes under one of these names.
_STREAM = re.compile(r"-|/dev/stdin|/(dev|proc/\w+)/fd/\d+")


def deliver(
    intake: Intake,
    found: Discovery,
    old: Sequence[Source] = (),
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
    intake.repeats += [(found.inputs[place], source) for place, source in kept.items()]
    staying = {source.source for source in kept.values()}
    replaced = [source.source for source in old if source.source not in staying]
    delivery = None

    def record(registered: list[Cycle]) -> None:
        nonlocal delivery
        members = sorted({*staying, *(source.source for source in intake.sources)})
        delivery = Delivery(
            registered[0].number, registered[-1].number, members, replaced, upstream
        )
        deliveries.record(store, delivery)

    if fresh := [file for place, file in enumerate(found.inputs) if place not in kept]:
        list(intake.run(fresh, record))
    if replaced and delivery is None:
        # A cycle, so that the old files leave in their turn even if they are still pending.
        with store.transaction():
            last = cycles.registered(store)[-1]
            empty, reference = Draft(last.number + 1, last.stop_doc), intake.options.reference
            record(register(store, [empty], [], [], reference=reference, seconds=0.0))
    return delivery


def _unchanged(
    store: Store, found: Discovery, old: Sequence[Source], read: ReadOptions
) -> dict[int, Source]:
    """By place among the inputs. Each source stands for one file at most."""
    wanted, origins = {source.source for source in old}, sources.origins(store)
    by_size: dict[int, list[Source]] = defaultdict(list)
    for source, last_row in sources.with_sizes(store, {source.size for source in old}):
        if source.source in wanted and last_row is None:
            by_size[source.size].append(source)
    rows = {(table.id, name): n for table in found.tables for name, n in table.rows.items()}

    def is_same(file: Input, source: Source) -> bool:
        left = rows.get((file.delta.table, file.delta.name)) if file.delta else None
        return (
            source.sha256 == file.sha256()
            and left in (None, source.documents + source.rejected)
            and is_same_input(file, source, origins.get(source.source, {}), read)
        )

    Downloads(store, found.inputs)
    kept = {}
    for place, file in enumerate(found.inputs):
        if old and not file.has_size:
            file.local()
        alike = [source for source in by_size[file.size] if is_same(file, source)]
        if alike:
            kept[place] = min(alike, key=lambda source: source.location != file.location)
            by_size[file.size].remove(kept[place])
            file.release()
    return kept


def of_upstream(store: Store, upstream: Upstream) -> list[Source]:
    """The files of that partition's current delivery."""
    numbers: list[int] = []
    for delivery in deliveries.recorded(store):
        other = delivery.upstream
        if other and (other.asset, other.partition) == (upstream.asset, upstream.partition):
            numbers += delivery.sources
    return _current(store, "source IN (SELECT unnest(?::INTEGER[]))", numbers)


def paths_of(data: Sequence[object]) -> list[str]:
    paths = [os.fsdecode(item) for item in data if isinstance(item, str | os.PathLike)]
    if len(paths) < len(data) or any(map(_STREAM.fullmatch, paths)):
        raise FoldError("replace needs a path, by which the store knows the earlier version")
    return paths


def at_paths(intake: Intake, paths: Sequence[str], found: Discovery) -> list[Source]:
    """The inputs that were read from those files, or from anywhere in those folders."""
    store, read = intake.store, intake.options.read
    locations = {file.location for file in found.inputs}
    of_tables = _of_tables(store, found)
    whole_tables = {table.location for table in found.tables} & set(map(_location, paths))
    known = _current(
        store,
        """location IN (SELECT unnest(?::VARCHAR[])) OR source IN (SELECT unnest(?::INTEGER[]))
           OR EXISTS (FROM unnest(?::VARCHAR[]) f(folder) WHERE starts_with(location, folder))""",
        list(locations),
        list(of_tables) if whole_tables else [],
        [f"{_location(path)}/" for path in paths],
    )
    skipped = {location for location, _ in found.skipped}
    narrowed = bool(read.include or read.exclude or read.split not in (None, "all"))

    def is_replaced(source: Source) -> bool:
        """A file that this command merely passes over stays."""
        if source.source in of_tables:
            return of_tables[source.source]
        if source.location in locations:
            return True
        if not narrowed:
            return source.location not in skipped
        return Path(source.location).is_absolute() and not Path(source.location).exists()

    same_kind = {
        c.number for c in cycles.registered(store) if c.reference == intake.options.reference
    }
    old = [source for source in known if source.cycle in same_kind and is_replaced(source)]
    return _with_same_query(store, old, found)


def _with_same_query(store: Store, old: list[Source], found: Discovery) -> list[Source]:
    """URLs that differ in their query have one location, and may be different files."""
    place_of, locations = _places(store), {file.location for file in found.inputs}
    asked = {(file.location, file.query) for file in found.inputs}
    places = {source.source: place_of(source) for source in old}
    unmatched = {location for location, _ in asked - set(places.values())}
    others = {n for n, place in places.items() if place[0] in locations and place not in asked}
    if doubtful := unmatched & {places[number][0] for number in others}:
        raise InputError(
            min(doubtful),
            "the store read this URL with another query, and cannot tell whether that was the same "
            "file. Ingest it without --replace, after `withdraw --source` if the old is to go",
        )
    return [source for source in old if source.source not in others]


def _of_tables(store: Store, found: Discovery) -> dict[int, bool]:
    """The sources from those Delta tables, and whether each one's file is chosen now, or gone."""
    chosen = {(file.delta.table, file.delta.name) for file in found.inputs if file.delta}
    return {
        number: (table.id, name) in chosen or name not in table.rows
        for table in found.tables
        for number, (name, _) in taken_from(store, table).items()
    }


def seen_before(intake: Intake) -> list[str]:
    """The intake's paths from which the store holds other content too."""
    place_of = _places(intake.store)
    hashes = {(file.location, file.query): source.sha256 for file, source in intake.repeats}
    hashes |= {place_of(source): source.sha256 for source in intake.sources}
    locations = [location for location, _ in hashes if not _STREAM.fullmatch(location)]
    known = _current(intake.store, "location IN (SELECT unnest(?::VARCHAR[]))", locations)
    changed = (s for s in known if hashes.get(place_of(s), s.sha256) != s.sha256)
    return list(dict.fromkeys(source.location for source in changed))


def _places(store: Store) -> Callable[[Source], tuple[str, str | None]]:
    """Gives a source's location, and the digest of its URL's query."""
    origins = sources.origins(store)
    return lambda source: (source.location, origins.get(source.source, {}).get("query"))


def _current(store: Store, where: str, *parameters: object) -> list[Source]:
    """The sources that meet the condition, and have not been replaced."""
    with store.connect() as connection:
        rows = records(connection, f"FROM sources WHERE {where} ORDER BY source", *parameters)
        gone = {n for each in deliveries.recorded(store) for n in each.replaces} if rows else set()
    return [Source(**row) for row in rows if row["source"] not in gone]


def _location(path: str) -> str:
    if urls.is_remote(path):
        return urls.redact(path).rstrip("/")
    local = os.path.expanduser(path.removeprefix("file://"))  # noqa: PTH111 - as in `discover`
    return storable_name(os.path.abspath(local))  # noqa: PTH100 - links keep their names
