"""Writing segments on threads of their own, while the next chunk is being read."""

import secrets
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from fold_assets.common import hashing
from fold_assets.store.cycles import partition_key
from fold_assets.store.segments import PARQUET_OPTIONS, Segment
from fold_assets.store.store import Store
from fold_native.disk import sync

# Fetching one document decodes its row group.
ROW_GROUP_BYTES = 2 << 20
# Purging one document rewrites its segment.
SEGMENT_BYTES = 128 << 20
WRITES_IN_FLIGHT = 2
# Of documents between two syncs of a segment, so that the last one is short.
SYNCED_BYTES = 24 << 20


class _Draft:
    """A segment being written. Only the writing thread touches `file` until it is closed."""

    def __init__(self, path: Path, cycle: int, first_doc: int, schema: pa.Schema) -> None:
        self.path, self.cycle, self.first_doc, self.schema = path, cycle, first_doc, schema
        self.documents = self.bytes = 0
        self.syncs: list[Future[None]] = []
        self.file = pq.ParquetWriter(path, schema, **PARQUET_OPTIONS)

    def write(self, tables: list[pa.Table], size: int) -> None:
        table = tables[0] if len(tables) == 1 else pa.concat_tables(tables).combine_chunks()
        groups = max(1, size // ROW_GROUP_BYTES)
        self.file.write_table(table, row_group_size=-(-len(table) // groups))

    def seal(self, closed: Future[None]) -> Segment:
        for step in (*self.syncs, closed):
            step.result()
        sha256 = hashing.sha256(self.path)
        sync(self.path)
        size = self.path.stat().st_size
        return Segment(self.cycle, self.path, self.first_doc, self.documents, size, sha256)


class SegmentWriter:
    """Takes consecutive documents and starts a new segment where their schema changes.

    The files mean nothing until they are registered, and are swept away if they never are.
    """

    def __init__(self, store: Store) -> None:
        self._folder = store.segments_dir
        self._folder.mkdir(exist_ok=True)
        self._writing = ThreadPoolExecutor(1, "fold-write")
        self._sealing = ThreadPoolExecutor(1, "fold-seal")
        self._writes: deque[Future[None]] = deque()
        self._drafts: list[_Draft] = []
        self._sealed: list[Future[Segment]] = []
        self._draft: _Draft | None = None
        self._waiting: list[pa.Table] = []
        self._waiting_bytes = 0

    def add(self, table: pa.Table, cycle: int, first_doc: int) -> None:
        draft = self._draft
        if draft and (draft.bytes >= SEGMENT_BYTES or not draft.schema.equals(table.schema)):
            self.end_segment()
        if self._draft is None:
            path = self._folder / f"{partition_key(cycle)}-{secrets.token_hex(6)}.parquet"
            self._draft = _Draft(path, cycle, first_doc, table.schema)
            self._drafts.append(self._draft)
        size = table.nbytes
        self._draft.documents += len(table)
        self._draft.bytes += size
        self._waiting.append(table)
        self._waiting_bytes += size
        if self._waiting_bytes >= ROW_GROUP_BYTES:
            self._flush(self._draft)
        if self._draft.bytes >= SYNCED_BYTES * (len(self._draft.syncs) + 1):
            self._draft.syncs.append(self._sealing.submit(sync, self._draft.path))

    def end_segment(self) -> None:
        if draft := self._draft:
            self._flush(draft)
            closed = self._writing.submit(draft.file.close)
            self._sealed.append(self._sealing.submit(draft.seal, closed))
            self._draft = None

    def hand_over(self, last_cycle: int) -> list[Segment]:
        """The ended segments up to that cycle, once they are on disk. They are now the caller's."""
        while self._writes:
            self._writes.popleft().result()
        count = sum(draft.cycle <= last_cycle for draft in self._drafts)
        segments = [future.result() for future in self._sealed[:count]]
        sync(self._folder)
        del self._drafts[:count], self._sealed[:count]
        return segments

    def close(self) -> None:
        """Delete whatever was not handed over."""
        self._writing.shutdown()
        self._sealing.shutdown()
        for draft in self._drafts:
            with suppress(OSError, pa.ArrowException):
                draft.file.close()
            draft.path.unlink(missing_ok=True)

    def _flush(self, draft: _Draft) -> None:
        if self._waiting:
            while len(self._writes) >= WRITES_IN_FLIGHT:
                self._writes.popleft().result()
            write = self._writing.submit(draft.write, self._waiting, self._waiting_bytes)
            self._writes.append(write)
            self._waiting, self._waiting_bytes = [], 0
