"""Files that the ledger does not name: a cycle's signatures, and what a killed writer left."""

import shutil
from pathlib import Path

from fold_assets.common.own_names import PASSAGES, SEGMENT, SEGMENT_DRAFT, SIGNATURES, named
from fold_assets.store import benchmarks, cycles, segments
from fold_assets.store.store import Store
from fold_native.stored_signatures import SEAL

SIGNING_SECONDS = "seconds"
"""A file beside a cycle's signatures: how much of the intake's time they took."""


def signatures_dir(store: Store, cycle: int) -> Path:
    """Named after a segment, since a cycle's number is used again after a rewind."""
    first = next(iter(segments.of_cycles(store, cycle, cycle)), None)
    return signatures_of(store, first.path if first else Path(str(cycle)))


def signatures_of(store: Store, first_segment: Path) -> Path:
    return store.scratch_dir / f"signatures-{first_segment.stem}"


def spool_dir(store: Store) -> Path:
    """For standard input and remote files. Use it only while holding the writer's lock."""
    return store.scratch_dir / "spool"


def remove_spool(store: Store) -> None:
    shutil.rmtree(spool_dir(store), ignore_errors=True)


def sweep(store: Store) -> None:
    """Call this with the writer's lock, while no intake is under way."""
    sweep_text(store)
    with store.connect():
        pending = (signatures_dir(store, cycle.number) for cycle in cycles.pending(store))
        needed = {folder for folder in pending if (folder / SEAL).exists()}
    for path in {spool_dir(store), *named(store.scratch_dir, SIGNATURES)} - needed:
        shutil.rmtree(path, ignore_errors=True)


def sweep_text(store: Store) -> None:
    """The part that spares inputs which wait in the spool, and a cycle that is being prepared."""
    with store.connect():
        needed = {segment.path for segment in segments.of_cycles(store)}
        registered = benchmarks.ever_registered(store)
        needed |= {benchmarks.passages_file(store, each.passages_sha256) for each in registered}
    own = named(store.segments_dir, SEGMENT, SEGMENT_DRAFT) | named(store.benchmarks_dir, PASSAGES)
    for path in own - needed:
        if path.is_file():
            path.unlink()
