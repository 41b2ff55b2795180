"""Writing consecutive documents as one segment. Each is written by one worker, in one go."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fold_assets.common import hashing
from fold_assets.store.cycles import partition_key
from fold_assets.store.segments import PARQUET_OPTIONS, Segment
from fold_assets.store.store import Store
from fold_native.disk import sync

# What a reader of a whole segment decodes at once.
ROW_GROUP_BYTES = 2 << 20
# Smaller pieces are joined first, since each costs the writer a call for every column.
SMALL_PIECE_BYTES = 64 << 10


@dataclass(frozen=True)
class Placement:
    """Where documents go. Their file means nothing until it is registered."""

    path: Path
    cycle: int
    first_doc: int


def new_path(folder: Path, cycle: int) -> Path:
    return folder / f"{partition_key(cycle)}-{secrets.token_hex(6)}.parquet"


def write_segment(place: Placement, tables: Sequence[pa.Table], sources: Sequence[int]) -> Segment:
    """Write the readers' tables, which have one schema and a source each. Nothing is synced."""
    table = pa.concat_tables(tables)
    size = table.nbytes
    if size < len(tables) * SMALL_PIECE_BYTES:
        table = table.combine_chunks()
    ours = {
        "doc": pa.array(np.arange(place.first_doc, place.first_doc + len(table), dtype=np.int64)),
        "source": pa.array(np.repeat(np.array(sources, np.int32), list(map(len, tables)))),
        "bytes": pc.binary_length(table["text"]).fill_null(0).cast(pa.int64()),
    }
    for position, (name, column) in enumerate(ours.items()):
        table = table.add_column(position, name, column)
    groups = max(1, size // ROW_GROUP_BYTES)
    pq.write_table(table, place.path, row_group_size=-(-len(table) // groups), **PARQUET_OPTIONS)
    size, sha256 = place.path.stat().st_size, hashing.sha256(place.path)
    return Segment(place.cycle, place.path, place.first_doc, len(table), size, sha256)


def rewritten(
    segment: Segment, change: Callable[[pa.Table], pa.Table] = lambda table: table
) -> Segment:
    """Write a copy with the same rows and row groups, which counts once it is swapped in.

    `change` must give every row group the same schema. A damaged segment is refused, since its
    copy would get a checksum of its own.
    """
    segment.require_intact()
    path, tables = new_path(segment.path.parent, segment.cycle), map(change, segment.read())
    first = next(tables)
    with pq.ParquetWriter(path, first.schema, **PARQUET_OPTIONS) as file:
        for table in chain([first], tables):
            file.write_table(table, row_group_size=len(table))
    sync(path)
    return replace(segment, path=path, size=path.stat().st_size, sha256=hashing.sha256(path))


def swap(store: Store, old: list[Segment], new: list[Segment]) -> None:
    """Call this inside a transaction. The old files stay until they are swept."""
    sync(store.segments_dir)
    with store.connect(write=True) as connection:
        for before, after in zip(old, new, strict=True):
            paths = [str(segment.path.relative_to(store.root)) for segment in (after, before)]
            connection.execute(
                "UPDATE segments SET size = ?, sha256 = ?, path = ? WHERE path = ?",
                [after.size, after.sha256, *paths],
            )
