"""The names of inputs. One place has one name for good, which no other place has.

A place is a path, or a URL with its query.
"""

from collections.abc import Iterator
from itertools import count

import pyarrow as pa

from fold_assets.store.database import Connection
from fold_assets.store.place_names import FILED

ORIGIN_PREFIX = "origin:"
"""A key in the table `meta` that is this prefix and a source's number says, as JSON, where that
source came from: its Delta table, the members read from its archive, or a digest of its query."""

# Any name that a source can get ends as its own name or its location does, but for a number.
_ALIKE = rf"""
    WITH ending AS (
        SELECT source, location, name,
               regexp_replace(split_part(name, '/', -1), ' \(\d+\)$', '') AS of_name,
               regexp_replace(split_part(location, '/', -1), ' \(\d+\)$', '') AS of_location
        FROM sources),
    wanted AS (SELECT unnest([of_name, of_location]) FROM ending WHERE source >= ?)
    SELECT source, location, value ->> 'query', name
    FROM ending LEFT JOIN meta ON key = '{ORIGIN_PREFIX}' || source
    WHERE of_name IN (FROM wanted) OR of_location IN (FROM wanted) ORDER BY source"""


def name_apart(connection: Connection, first_source: int, *, replacing: bool = False) -> None:
    """Rename those sources, from this one on, whose name or place an earlier one has.

    Call this inside a transaction. Earlier sources keep their names, which releases may show.
    When `replacing`, a file from the inbox has the place of the last that was dropped like it.
    """
    taken: set[str] = set()
    names: dict[str, dict[str | None, str]] = {}
    dropped: dict[str, str] = {}
    renamed = []
    for source, location, query, own in connection.execute(_ALIKE, [first_source]).fetchall():
        place = location
        if filed := FILED.search(location):
            if replacing and source >= first_source:
                place = dropped.get(filed[1], location)
            dropped[filed[1]] = place
        by_query = names.setdefault(place, {})
        if query not in by_query:
            # No folder tells apart the URLs that differ only in their queries.
            choices = _choices(own, "" if by_query else location)
            free = (name for name in choices if name not in taken)
            by_query[query] = own if source < first_source else next(free)
            taken.add(by_query[query])
        if by_query[query] != own:
            renamed.append({"source": source, "name": by_query[query]})
    if renamed:
        connection.register("renamed", pa.Table.from_pylist(renamed))
        connection.execute(
            "UPDATE sources s SET name = r.name FROM renamed r WHERE r.source = s.source"
        )
        connection.unregister("renamed")


def _choices(name: str, location: str) -> Iterator[str]:
    """Yield the name, then more and more of the folders that lead to the file, then numbers."""
    yield name
    parts = location.split("/")
    yield from ("/".join(parts[-depth:]) for depth in range(name.count("/") + 2, len(parts) + 1))
    yield from (f"{name} ({number})" for number in count(2))
