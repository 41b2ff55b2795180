"""What a store remembers of an input beyond its hash: its table, members or URL's query."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fold_assets.readers import Input, InputError, Reading, ReadOptions
from fold_assets.readers.formats.delta_file import DeltaTable
from fold_assets.readers.layouts.hive import in_other_partitions
from fold_assets.readers.reading import list_archive
from fold_assets.store import sources
from fold_assets.store.database import scalar
from fold_assets.store.sources import Source
from fold_assets.store.store import Store

Origin = Mapping[str, Any]


def origin_of(file: Input, reading: Reading, options: ReadOptions) -> Origin:
    """Empty for a plain file."""
    if file.delta:
        return {"table": file.delta.table, "file": file.delta.name}
    origin: dict[str, Any] = {"query": file.query} if file.query else {}
    if reading.members_sha256:
        origin |= {"members": reading.members_sha256, "chosen_by": _choice(options)}
    return origin


def is_same_input(file: Input, source: Source, origin: Origin, options: ReadOptions) -> bool:
    """Whether a file gives the rows of a source that has the same bytes."""
    if file.delta and origin.get("table") == file.delta.table:
        return bool(origin["file"] == file.delta.name)
    if in_other_partitions(file.location, source.location):
        return False
    if "members" in origin and origin["chosen_by"] != _choice(options):
        return bool(origin["members"] == list_archive(file, source.format, options).members_sha256)
    return True


def is_narrowed(options: ReadOptions) -> bool:
    return bool(options.include or options.exclude or options.split not in (None, "all"))


def is_chosen_otherwise(origin: Origin, options: ReadOptions) -> bool:
    """Whether the source may hold members of an archive that these options pass over."""
    return is_narrowed(options) and origin.get("chosen_by") not in (None, _choice(options))


def covers(file: Input, source: Source, origin: Origin, options: ReadOptions) -> bool:
    """Whether the members chosen now take in a source's. It is replaced whole, or not at all."""
    split, include, exclude, lines = origin["chosen_by"]
    then = replace(options, split=split or "all", include=include, exclude=exclude, lines=lines)
    now = set(list_archive(file, source.format, options).members)
    try:
        before = set(list_archive(file, source.format, then).members)
    except InputError:
        # The archive no longer has that split, which this command did not ask about.
        return False
    if before & now and not before <= now:
        flags = [f"--split {shlex.quote(split)}"] if split else []
        flags += [f"--include {shlex.quote(glob)}" for glob in include]
        flags += [f"--exclude {shlex.quote(glob)}" for glob in exclude]
        raise InputError(
            file.location,
            f"{min(before - now)[1:]} was read together with the members chosen now, and would "
            f"leave with them. Replace them together, with {' '.join(flags) or '--split all'}",
        )
    return bool(before & now)


def _choice(options: ReadOptions) -> list[object]:
    return [options.split, list(options.include), list(options.exclude), options.lines]


def taken_from(store: Store, table: DeltaTable) -> dict[int, tuple[str, int]]:
    """For each source that is a file of the table, its path there and the rows that were read."""
    origins, folder = sources.origins(store), f"{table.location}/"
    ours = [number for number, origin in origins.items() if origin.get("table") == table.id]
    # A source from before origins were recorded is known by where it lay.
    query = """SELECT source, location, documents + rejected FROM sources
               WHERE source IN (SELECT unnest(?::INTEGER[]))
                  OR (starts_with(location, ?) AND format = 'parquet') ORDER BY source"""
    with store.connect() as connection:
        taken = connection.execute(query, [ours, folder]).fetchall()
    return {
        number: (origins.get(number, {}).get("file", location.removeprefix(folder)), rows)
        for number, location, rows in taken
    }


def refuse_lost_rows(store: Store, tables: Sequence[DeltaTable]) -> None:
    """The store would release a table's deleted rows, and drop their corrections as twins."""
    for table in tables:
        lost = {
            number: name
            for number, (name, rows) in taken_from(store, table).items()
            if table.rows.get(name, 0) not in (rows, None)
        }
        if lost and (number := _first_not_withdrawn(store, list(lost))):
            name = lost[number]
            raise InputError(
                table.location,
                f"the store holds rows that this Delta table has since deleted or rewritten, in "
                f"{name}. To replace them, add --replace: "
                f"`fold-dedup ingest --replace {shlex.quote(table.location)}`",
            )


def _first_not_withdrawn(store: Store, numbers: list[int]) -> int | None:
    query = """
        SELECT min(source) FROM (
            SELECT source FROM documents JOIN decisions_at(2147483647) USING (doc)
            WHERE decision <> 'withdrawn'
            UNION ALL
            SELECT source FROM cycle_sources ANTI JOIN ledger USING (cycle) WHERE documents > 0
        ) WHERE source IN (SELECT unnest(?::INTEGER[]))"""
    with store.connect() as connection:
        number: int | None = scalar(connection, query, numbers)
    return number
