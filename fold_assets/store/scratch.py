"""Files that the ledger does not name: a cycle's signatures, and what a killed writer left."""

import shutil
from pathlib import Path

from fold_assets.store import cycles, segments
from fold_assets.store.store import Store


def signatures_dir(store: Store, cycle: int) -> Path:
    """Named after a segment, since a cycle's number is used again after a rewind."""
    first = next(iter(segments.of_cycles(store, cycle, cycle)), None)
    return store.scratch_dir / f"signatures-{first.path.stem if first else cycle}"


def spool_dir(store: Store) -> Path:
    """For standard input and remote files. Use it only while holding the writer's lock."""
    return store.scratch_dir / "spool"


def remove_spool(store: Store) -> None:
    shutil.rmtree(spool_dir(store), ignore_errors=True)


def sweep(store: Store) -> None:
    """Call this with the writer's lock, while no intake is under way."""
    with store.connect():
        needed = {segment.path for segment in segments.of_cycles(store)}
        needed |= {signatures_dir(store, cycle.number) for cycle in cycles.pending(store)}
    for path in set(store.segments_dir.glob("*")) - needed:
        if path.is_file():
            path.unlink()
    for path in {spool_dir(store), *store.scratch_dir.glob("signatures-*")} - needed:
        shutil.rmtree(path, ignore_errors=True)
