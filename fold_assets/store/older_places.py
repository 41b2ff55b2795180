"""Working out the places of the sources in a store of format 1 or 2, from what it recorded."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from fold_assets.store import place_rows
from fold_assets.store.database import Connection, records
from fold_assets.store.place_names import FILED, in_partition, part_of, spellings
from fold_assets.store.place_rows import Sighting
from fold_assets.store.source_names import ORIGIN_PREFIX

_SOURCES = f"""SELECT s.*, value AS origin
               FROM sources s LEFT JOIN meta ON key = '{ORIGIN_PREFIX}' || source ORDER BY source"""
_COPIES = """SELECT h.*, size, NULL AS modified FROM holders h JOIN sources USING (source)
             WHERE holds ORDER BY turn"""
_DELIVERIES = "SELECT value FROM meta WHERE starts_with(key, 'delivery:') ORDER BY key"


def record(transaction: Connection) -> None:
    """Fill the table `source_places`, which must be empty."""
    partitions: dict[int, tuple[str, str | None, int]] = {}
    for row in records(transaction, _DELIVERIES):
        delivery = json.loads(row["value"])
        upstream, members = delivery["upstream"], delivery["sources"]
        # An asset without partitions is known to replace only where it has done so.
        if upstream and (upstream["partition"] is not None or delivery["replaces"]):
            for files in (delivery["replaces"], members):
                for number in files:
                    where = upstream["asset"], upstream["partition"], len(files)
                    partitions.setdefault(number, where)
    sightings = []
    for row in records(transaction, _SOURCES):
        origin = json.loads(row["origin"] or "{}")
        seen = _sighting(row, origin)
        if row["source"] in partitions:
            asset, partition, count = partitions[row["source"]]
            seen.own[:0] = in_partition(asset, partition, row["listed_as"], count)
        sightings.append(seen.described(row["sha256"], row["documents"], origin))
    for row in records(transaction, _COPIES):
        sightings.append(_sighting(row, row))
        sightings[-1].is_copy = True
    place_rows.record(transaction, sorted(sightings, key=lambda seen: (seen.cycle, seen.is_copy)))


def _sighting(row: dict[str, Any], origin: dict[str, Any]) -> Sighting:
    location = row["location"]
    filed = FILED.search(location)
    # The store may have moved since, so the file's own path says where the inbox was.
    paths = spellings(Path(location[: filed.start()] if filed else os.devnull), location)
    if paths and not _is_as_read(row):
        # A link may lead elsewhere by now.
        paths = [filed[0] if filed else location]
    return place_rows.sighting(row["source"], row["cycle"], location, paths, part_of(origin))


def _is_as_read(row: dict[str, Any]) -> bool:
    with suppress(OSError):
        status = Path(row["location"]).stat()
        return status.st_size == row["size"] and row["modified"] in (None, status.st_mtime_ns)
    return False
