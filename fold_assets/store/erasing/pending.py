"""Erasing from a cycle that is not committed, and so is in neither the ledger nor the index."""

import shutil

import pyarrow as pa

from fold_assets.store import purged, scratch, segment_writer, segments, takedowns
from fold_assets.store.database import insert
from fold_assets.store.erasing.segments import erased_everywhere, erased_from_the_rest
from fold_assets.store.segments import Segment
from fold_assets.store.standing import Docs
from fold_assets.store.store import Store
from fold_native.disk import sync
from fold_native.sets import without


def erase_pending(store: Store, docs: Docs) -> None:
    """Purge documents that all belong to one pending cycle."""
    if not len(docs) or not len(docs := without(docs, purged.among(store, docs))):
        return
    cycle, known = segments.holding(store, docs)[0].cycle, takedowns.digests(store, docs)
    _swap_pending(store, cycle, list(erased_everywhere(store, docs)), known)


def erase_purged_keys(store: Store, cycle: int) -> None:
    """Take out of a pending cycle's schema what only purged rows of its files had."""
    if copies := list(erased_from_the_rest(store, cycle)):
        _swap_pending(store, cycle, copies, None)


def _swap_pending(
    store: Store, cycle: int, copies: list[tuple[Segment, Segment]], known: pa.Table | None
) -> None:
    old, new = map(list, zip(*copies, strict=True))
    shutil.rmtree(scratch.signatures_dir(store, cycle), ignore_errors=True)
    with store.transaction() as connection:
        segment_writer.swap(store, old, new)
        if known is not None:
            insert(connection, "purged", known)
    # A sweep would also take the segments of an intake that is under way. Those of earlier cycles
    # wait for one, since they hold none of the text and another thread may be reading them.
    for segment in old:
        if segment.cycle >= cycle:
            segment.path.unlink()
    sync(store.segments_dir)
