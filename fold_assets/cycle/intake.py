"""Intake: a file is read to its end, into segments, before any of it is registered."""

import threading
import time
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.cluster.reading import ReadAhead
from fold_assets.cluster.work import Cluster
from fold_assets.common.progress import Advance, Progress, silent
from fold_assets.cycle.datasets import origin_of
from fold_assets.cycle.downloads import Downloads
from fold_assets.cycle.rank_column import requiring_column
from fold_assets.cycle.registration import Cutter, register
from fold_assets.cycle.repeats import Known, Repeats
from fold_assets.errors import SourceChangedError
from fold_assets.readers import Chunk, Discovery, Input, ReadOptions, read
from fold_assets.store import scratch
from fold_assets.store.cycles import Cycle
from fold_assets.store.sources import Source
from fold_assets.store.store import Store

DEFAULT_CYCLE_SIZE = 500_000
# A smaller file is hashed faster than a thread is woken.
HASH_ASIDE_BYTES = 1 << 20


@dataclass(frozen=True)
class IntakeOptions:
    read: ReadOptions = field(default_factory=ReadOptions)
    cycle_size: int = DEFAULT_CYCLE_SIZE
    pack: bool = False
    force: bool = False
    reference: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)
    """What was asked of `Settings` and `keep`. It fixes a new store's, or must match."""


class Intake:
    """Turns files into registered cycles."""

    def __init__(
        self,
        store: Store,
        options: IntakeOptions,
        progress: Progress = silent,
        cluster: Cluster | None = None,
    ) -> None:
        self._cluster = cluster
        self._ahead: ReadAhead | None = None
        self.store, self.options, self._progress = store, options, progress
        self.settings = store.resolve_settings(options.settings)
        self.keep = store.resolve_keep(options.settings.get("keep"))
        self.sources: list[Source] = []
        """The files that were read."""
        self.repeats: list[tuple[Input, Source]] = []
        """The files that were left out, each with the source that has the same content."""
        self.in_archives = Discovery()
        """The layouts and the skipped members of the archives that were read."""
        self._unregistered: list[Source] = []

    def run(self, inputs: Sequence[Input]) -> Generator[list[Cycle], None, None]:
        """Yield the new cycles whenever a file has completed some, holding the writer's lock.

        A file that fails raises. Nothing of it is registered then, nor is a cycle that it shares.
        """
        with (
            self.store.lock(),
            closing((cutter := Cutter(self.store, self.options.cycle_size)).segments),
            self._progress("Reading", sum(file.size for file in inputs)) as advance,
            ExitStack() as stack,
        ):
            downloads = Downloads(self.store, inputs)
            repeats = Repeats(
                self.store, inputs, self.options.read, self.options.force, self.options.reference
            )
            if self._cluster:
                new = [file for file in inputs if not repeats.may_hold(file)]
                spool = scratch.spool_dir(self.store)
                ahead = ReadAhead(self._cluster, new, self.options.read, spool)
                self._ahead = stack.enter_context(closing(ahead))
            started = time.perf_counter()
            for position, file in enumerate(inputs, 1):
                try:
                    known = repeats.find(file)
                    if known and known.last_row is None:
                        self.repeats.append((file, known.source))
                        advance(file.size)
                    else:
                        self._take(file, known, cutter, repeats, advance)
                    downloads.note(file)
                finally:
                    file.release()
                if position == len(inputs):
                    cutter.end_cycle()
                if cutter.ended:
                    downloads.save()
                    yield self._register(cutter, repeats, started)
                    started = time.perf_counter()
            downloads.save()
            repeats.finish()

    def _take(
        self, file: Input, known: Known | None, cutter: Cutter, repeats: Repeats, advance: Advance
    ) -> None:
        number = known.source.source if known else repeats.next_source
        before = _fingerprint(file)
        reading = (self._ahead.read if self._ahead else read)(file, self.options.read, advance)
        aside = before is not None and file.size >= HASH_ASIDE_BYTES
        hashed = _hash_aside(file).result if aside else file.sha256

        first_cycle, documents, rejected = None, 0, 0
        ranked_by = None if self.options.reference else self.keep.column
        for chunk in requiring_column(reading, ranked_by, file):
            first_cycle = first_cycle or self._begin(cutter, reading.whole_file)
            documents += len(chunk.table)
            rejected += len(chunk.rejected)
            cutter.add(number, _after(chunk, known.last_row) if known and known.last_row else chunk)
        first_cycle = first_cycle or self._begin(cutter, reading.whole_file)
        source = Source(
            source=number,
            cycle=first_cycle,
            location=file.location,
            name=file.name,
            sha256=hashed(),
            size=file.size,
            modified=file.modified,
            format=reading.format,
            text_field=reading.text_field,
            id_field=reading.id_field,
            whole_file=reading.whole_file,
            documents=documents,
            rejected=rejected,
        )
        if _fingerprint(file) != before or (before and before[0] != file.size):
            raise SourceChangedError(
                f"{file.location} changed while it was being read; ingest it once it is complete"
            )
        cutter.end_source(number)
        if not (self.options.pack or reading.whole_file):
            cutter.end_cycle()
        self.sources.append(source)
        self.in_archives.skipped += reading.skipped
        self.in_archives.layouts += reading.layouts
        if known:
            known.last_row = None
        else:
            repeats.add(source, origin_of(file, reading, self.options.read))
            self._unregistered.append(source)

    def _begin(self, cutter: Cutter, whole_file: bool) -> int:
        if not (self.options.pack or whole_file):
            cutter.end_cycle()
        return cutter.current.number

    def _register(self, cutter: Cutter, repeats: Repeats, started: float) -> list[Cycle]:
        drafts, cutter.ended = cutter.ended, []
        last = drafts[-1].number
        segments = cutter.segments.hand_over(last)
        # Arrow keeps the buffers of reading, which the cycles have no use for.
        pa.default_memory_pool().release_unused()
        sources = [source for source in self._unregistered if source.cycle <= last]
        del self._unregistered[: len(sources)]
        seconds = time.perf_counter() - started
        with self.store.transaction():
            self.store.fix_settings(self.settings, self.keep)
            repeats.mark(sources)
            reference = self.options.reference
            return register(
                self.store, drafts, sources, segments, reference=reference, seconds=seconds
            )


def _hash_aside(file: Input) -> Future[str]:
    """On a thread that nobody joins, so that an error or Ctrl-C does not wait for a huge file."""
    digest: Future[str] = Future()

    def work() -> None:
        try:
            digest.set_result(file.sha256())
        except Exception as error:
            digest.set_exception(error)

    threading.Thread(target=work, name="fold-hash", daemon=True).start()
    return digest


def _fingerprint(file: Input) -> tuple[int, int] | None:
    """A local file's size and time of change."""
    path = Path(file.location)
    if not (path.is_absolute() and path.is_file()):
        return None
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _after(chunk: Chunk, row: int) -> Chunk:
    table = chunk.table.filter(pc.greater(chunk.table["row"], row))
    return Chunk(table, [record for record in chunk.rejected if record.row > row])
