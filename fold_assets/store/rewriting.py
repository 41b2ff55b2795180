"""Replacing a segment by a copy. The copy means nothing until a transaction swaps the two."""

import secrets
from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq

from fold_assets.common import hashing
from fold_assets.store.cycles import partition_key
from fold_assets.store.segments import PARQUET_OPTIONS, Segment
from fold_assets.store.store import Store
from fold_native.disk import sync


def rewritten(
    segment: Segment, change: Callable[[pa.Table], pa.Table] = lambda table: table
) -> Segment:
    """A copy on disk, with the same rows and row groups."""
    path = segment.path.with_name(f"{partition_key(segment.cycle)}-{secrets.token_hex(6)}.parquet")
    with pq.ParquetWriter(path, segment.schema(), **PARQUET_OPTIONS) as file:
        for table in segment.read():
            file.write_table(change(table), row_group_size=len(table))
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
