"""Converting the files of a store of format 1, which the first writer does.

The segments are written again with small pages, a few at a time, and the index is built from them.
Each step is committed, so a conversion that was killed goes on where it stopped.
"""

import logging
import shutil
from concurrent.futures import ThreadPoolExecutor

from fold_assets.common.files import size_of
from fold_assets.errors import StoreError
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import migrations, segment_writer, segments
from fold_assets.store.database import scalar
from fold_assets.store.index_files import remove_index
from fold_assets.store.migrations import CONVERTING, FORMAT
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store
from fold_native.index.files import MANIFEST
from fold_native.runtime import thread_count

log = logging.getLogger("fold_dedup")

SEGMENTS_AT_ONCE = 8
INDEX_BYTES, PAPER_INDEX_BYTES, SIGNATURE_BYTES = 800, 1800, 470
"""For a document, at most about. The old index, which is deleted first, took more."""


def require_room(store: Store) -> None:
    """Call this before a store of format 1 changes at all."""
    with store.connect() as connection:
        if migrations.stored_format(connection) > 1:
            return
        sizes = sorted(segment.size for segment in segments.of_cycles(store))
        each = PAPER_INDEX_BYTES if store.settings.preset == "paper" else INDEX_BYTES
        indexed = scalar(connection, "SELECT coalesce(sum(admitted + reference), 0) FROM ledger")
        query = f"""SELECT coalesce(max(size), 0) FROM (
                        SELECT sum({SIGNATURE_BYTES} + 8 * shingles) AS size
                        FROM signatures GROUP BY cycle)"""
        signatures = scalar(connection, query)
    copies, index = sum(sizes[-SEGMENTS_AT_ONCE:]), each * indexed + signatures
    needed = size_of(store.database) + max(0, copies + index - size_of(store.index_dir))
    if (free := shutil.disk_usage(store.root).free) < needed:
        raise StoreError(
            f"converting {store.root} to format {FORMAT} needs {needed / 1e6:,.0f} MB of free "
            f"disk, and there are {free / 1e6:,.0f} MB; nothing was changed, and it can be read"
        )


def refuse_dry_run_if_due(store: Store) -> None:
    """A dry run needs a writer's turn, which would convert an older store for good."""
    with store.connect() as connection:
        if (stored := migrations.stored_format(connection)) < FORMAT:
            raise StoreError(
                f"{store.root} has format {stored}, and a dry run needs format {FORMAT}. "
                "`fold-dedup ingest` converts it; after that, older versions cannot open it"
            )


def convert(keeper: IndexKeeper) -> None:
    store = keeper.store
    if (stage := store.meta(CONVERTING)) is None:
        return
    log.warning("Converting the store to format %d, which happens once", FORMAT)
    if stage == "segments":
        remove_index(store.index_dir)
        _rewrite_segments(keeper)
        with store.transaction():
            store.set_meta(CONVERTING, "index")
    if any(store.index_dir.rglob(MANIFEST)):
        keeper.sync()
    else:
        keeper.rebuild()
    with store.transaction():
        store.set_meta(CONVERTING, None)


def _rewrite_segments(keeper: IndexKeeper) -> None:
    store, workers = keeper.store, keeper.workers
    left = [segment for segment in segments.of_cycles(store) if not _has_small_pages(segment)]
    with (
        workers.progress("Converting the text", sum(s.documents for s in left)) as advance,
        ThreadPoolExecutor(thread_count(workers.threads), "fold-convert") as pool,
    ):
        for start in range(0, len(left), SEGMENTS_AT_ONCE):
            old = left[start : start + SEGMENTS_AT_ONCE]
            new = list(pool.map(segment_writer.rewritten, old))
            with store.transaction():
                segment_writer.swap(store, old, new)
            for segment in old:
                segment.path.unlink()
                advance(segment.documents)


def _has_small_pages(segment: Segment) -> bool:
    # This comes first, since pyarrow ends the process if a column's description is damaged.
    segment.require_intact()
    with segment.open() as file:
        return bool(file.metadata.row_group(0).column(0).has_offset_index)
