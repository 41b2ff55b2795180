"""Intake: a file is read to its end, into segments, before any of it is registered.

Files are read ahead, and their slices are stored and signed by a pool of workers. Between the two,
one thread takes the chunks in their order, numbers the documents and cuts the cycles.
"""

import os
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from fold_assets.cluster.work import Cluster
from fold_assets.common.keep_rule import KeepRule
from fold_assets.common.progress import Advance, Progress, silent
from fold_assets.common.threads import ahead
from fold_assets.curation.takedowns.returning import erase_purged
from fold_assets.cycle.intake.by_tasks import ReadByTasks
from fold_assets.cycle.intake.datasets import origin_of
from fold_assets.cycle.intake.downloads import Downloads
from fold_assets.cycle.intake.earlier_rows import EarlierRows
from fold_assets.cycle.intake.lookalikes import Lookalikes
from fold_assets.cycle.intake.registration import Cutter, Draft, register
from fold_assets.cycle.intake.repeats import Known, Repeats
from fold_assets.cycle.intake.spooling import Spooling
from fold_assets.cycle.intake.storing import Storing
from fold_assets.cycle.keeping.rank_column import requiring_column
from fold_assets.errors import SourceChangedError
from fold_assets.readers import Discovery, Input, Reading, ReadOptions, read
from fold_assets.readers.ahead import ReadAhead
from fold_assets.readers.chunks import AnyChunk
from fold_assets.store import place_rows, scratch
from fold_assets.store.cycles import Cycle
from fold_assets.store.place_names import part_of, spellings
from fold_assets.store.place_rows import Sighting
from fold_assets.store.sources import Source
from fold_assets.store.store import CHOICES, Store
from fold_native.runtime import thread_count

DEFAULT_CYCLE_SIZE = 500_000
AHEAD_BYTES, AHEAD_BATCHES = 128 << 20, 32
"""Reading pauses between two files while this much text, in ended cycles, awaits registering.
With more, their signatures would only wait long enough to be written to the disk."""
MOST_TASKS = 512
"""That store slices at once. A thread waits for each."""


@dataclass(frozen=True)
class Together:
    """Has all of a command's cycles registered at its end, in one transaction."""

    record: Callable[[list[Cycle]], object]
    """Is called in that transaction, with the cycles."""
    place: Callable[[Sighting, str], object]
    """Adds to the places of each new source, given the name under which its file was listed."""
    lookalikes: Lookalikes | None = None


@dataclass(frozen=True)
class IntakeOptions:
    read: ReadOptions = field(default_factory=ReadOptions)
    cycle_size: int = DEFAULT_CYCLE_SIZE
    pack: bool = False
    force: bool = False
    replace: bool = False
    append: bool = False
    source: str | os.PathLike[str] | None = None
    reference: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)
    """What was asked of `Settings` and `CHOICES`. It fixes a new store's, or must match."""

    def for_store(self, store: Store) -> Self:
        """With what the store's settings say about reading."""
        code = store.resolve_settings(self.settings).tokenizer == "code"
        read = replace(
            self.read,
            roles=store.resolve("roles", self.read.roles or None),
            within=store.resolve("within", self.settings.get("within")),
            ignore_media=bool(store.resolve("ignore_media", self.settings.get("ignore_media"))),
            source_files=code,
        )
        return replace(self, read=read)

    def choices(self, keep: KeepRule) -> dict[str, Any]:
        """Return the `CHOICES` that these options fix, once `for_store` has completed them."""
        return {**{name: getattr(self.read, name, None) for name in CHOICES}, "keep": str(keep)}


@dataclass(frozen=True)
class _Batch:
    """Cycles that have ended, and the files that begin in them."""

    drafts: list[Draft]
    sources: list[Source]
    seconds: float


@dataclass(frozen=True)
class _Command:
    """What is open while one list of inputs is taken in."""

    repeats: Repeats
    downloads: Downloads
    earlier: EarlierRows
    lookalikes: Lookalikes | None
    cutter: Cutter
    storing: Storing
    files: ReadAhead | ReadByTasks
    advance: Advance


class Intake:
    """Turns files into registered cycles. With `sign`, it leaves their signatures too."""

    def __init__(
        self,
        store: Store,
        options: IntakeOptions,
        progress: Progress = silent,
        cluster: Cluster | None = None,
        *,
        threads: int | None = None,
        sign: bool = False,
    ) -> None:
        self._cluster, self._threads, self._sign = cluster, thread_count(threads), sign
        if cluster:
            self._threads = min(sum(cluster.nodes().values()), MOST_TASKS)
        self.store, self.options, self._progress = store, options.for_store(store), progress
        self.settings = store.resolve_settings(options.settings)
        self.keep = store.resolve_keep(options.settings.get("keep"))
        self._ranked_by = None if options.reference else self.keep.column
        self.sources: list[Source] = []
        """The files that were read."""
        self.repeats: list[tuple[Input, Source]] = []
        """The files that were left out, each with the source that has the same content."""
        self.in_archives = Discovery()
        """The layouts and the skipped members of the archives that were read."""
        self._unregistered: list[Source] = []
        self._stopped = threading.Event()

    def run(
        self, inputs: Sequence[Input], together: Together | None = None
    ) -> Generator[list[Cycle], None, None]:
        """Yield the new cycles whenever a file has completed some, holding the writer's lock.

        A file that fails raises. Nothing of it is registered then, nor is a cycle that it shares.
        """
        with self.started(inputs, together) as (batches, _):
            yield from batches

    @contextmanager
    def started(
        self, inputs: Sequence[Input], together: Together | None = None
    ) -> Iterator[tuple[Iterator[list[Cycle]], Callable[[], None]]]:
        """The cycles of `run`, for any one thread to draw, and a function that interrupts it.

        Leave the block without an error only once all are drawn: the command then counts as ended.
        """
        store, options, threads = self.store, self.options, self._threads
        self._stopped.clear()
        with store.lock(), ExitStack() as stack:
            advance = stack.enter_context(self._progress("Reading", sum(f.size for f in inputs)))
            downloads, earlier = Downloads(store, inputs), EarlierRows(store, options.read)
            repeats = Repeats(
                store,
                inputs,
                options.read,
                force=options.force,
                replace=options.replace,
                reference=options.reference,
            )
            lookalikes = together.lookalikes if together else None
            if not (options.replace or options.append):
                lookalikes = Lookalikes.at_own_paths(store, inputs, options.reference)
            stack.callback(repeats.record_copies)
            pool = stack.enter_context(ThreadPoolExecutor(threads, "fold-slice"))
            signed, cluster = self.settings if self._sign else None, self._cluster
            files: ReadAhead | ReadByTasks
            if cluster:
                spool = stack.enter_context(_folder_in(scratch.spool_dir(store)))
                spooling = Spooling(spool, options.read, self._ranked_by)
                files = ReadByTasks(inputs, spooling, repeats.may_hold, cluster, threads + 1)
            else:
                files = ReadAhead(inputs, options.read, repeats.may_hold, pool, threads)
            storing = stack.enter_context(closing(Storing(store, signed, pool, threads, cluster)))
            cutter = Cutter(store, options.cycle_size, storing)
            command = _Command(
                repeats, downloads, earlier, lookalikes, cutter, storing, files, advance
            )

            def interrupt() -> None:
                self._stopped.set()
                files.close()

            stack.callback(interrupt)
            batches = ahead(self._read(inputs, command, bool(together)), self._share, interrupt)
            stack.callback(batches.close)
            yield self._registered(batches, command, together), interrupt
            repeats.finish()

    def _share(self, batch: _Batch) -> float:
        text = sum(draft.text_bytes for draft in batch.drafts)
        return text / AHEAD_BYTES + 1 / AHEAD_BATCHES

    def _read(self, inputs: Sequence[Input], command: _Command, whole: bool) -> Generator[_Batch]:
        cutter, started = command.cutter, time.perf_counter()
        for position, file in enumerate(inputs, 1):
            try:
                self._consider(file, command)
                command.downloads.note(file)
            finally:
                command.files.finish(file)
                file.release()
            if position == len(inputs):
                cutter.end_cycle()
            elif whole:
                continue
            if cutter.ended:
                command.downloads.save()
                command.storing.end_batch()
                drafts, cutter.ended = cutter.ended, []
                sources = [s for s in self._unregistered if s.cycle <= drafts[-1].number]
                del self._unregistered[: len(sources)]
                yield _Batch(drafts, sources, time.perf_counter() - started)
                started = time.perf_counter()
        command.downloads.save()

    def _consider(self, file: Input, command: _Command) -> None:
        early = command.files.turn_to(file)
        if early and (early.only_hash or command.repeats.has_size(file.size)):
            early.sha256()
        known = command.repeats.find(file)
        if known and known.last_row is None:
            self.repeats.append((file, known.source))
            command.advance(file.size)
        elif early:
            early = command.files.read_after_all(file) if early.only_hash else early
            chunks = early.chunks(command.advance)
            self._take(file, known, command, early.reading, chunks, early.sha256)
        else:
            reading = read(file, self.options.read, command.advance)
            self._take(file, known, command, reading, reading, file.sha256)

    def _take(
        self,
        file: Input,
        known: Known | None,
        command: _Command,
        reading: Reading,
        chunks: Iterable[AnyChunk],
        sha256: Callable[[], str],
    ) -> None:
        cutter, repeats = command.cutter, command.repeats
        number = known.source.source if known else repeats.next_source
        before = _fingerprint(file)
        first_cycle, documents, rejected = None, 0, 0
        chunks = requiring_column(chunks, reading, self._ranked_by, file)
        chunks = map(command.earlier.given_to_copies, chunks)
        if command.lookalikes and not known:
            chunks = command.lookalikes.checked(file, reading, chunks, sha256)
        for chunk in chunks:
            if self._stopped.is_set():
                raise CancelledError
            first_cycle = first_cycle or self._begin(cutter, reading.whole_file)
            documents += chunk.documents
            rejected += len(chunk.rejected)
            cutter.add(number, _after(chunk, known.last_row) if known and known.last_row else chunk)
        first_cycle = first_cycle or self._begin(cutter, reading.whole_file)
        source = Source(
            source=number,
            cycle=first_cycle,
            location=file.location,
            name=file.name,
            listed_as=file.name,
            sha256=sha256(),
            size=file.size,
            modified=file.modified,
            format=reading.format,
            text_field=reading.text_field,
            id_field=reading.id_field,
            whole_file=reading.whole_file,
            documents=documents,
            rejected=rejected,
        )
        if _fingerprint(file) != before or (before and _differs(file, before)):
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

    def _registered(
        self, batches: Iterable[_Batch], command: _Command, together: Together | None
    ) -> Iterator[list[Cycle]]:
        for batch in batches:
            started, numbers = time.perf_counter(), [draft.number for draft in batch.drafts]
            segments, signing = command.storing.hand_over(numbers)
            seconds = batch.seconds + time.perf_counter() - started
            with self.store.transaction() as connection:
                self.store.fix_settings(self.settings, self.options.choices(self.keep))
                command.repeats.mark(batch.sources)
                cycles = register(
                    self.store,
                    batch.drafts,
                    batch.sources,
                    segments,
                    reference=self.options.reference,
                    seconds=max(seconds - signing, seconds / 10),
                    replacing=self.options.replace,
                )
                if together:
                    together.record(cycles)
                seen = [self._sighting(source, command, together) for source in batch.sources]
                place_rows.record(connection, seen)
            erase_purged(self.store, cycles)
            yield cycles

    def _sighting(self, source: Source, command: _Command, together: Together | None) -> Sighting:
        origin, location = command.repeats.origin(source), source.location
        paths = spellings(self.store.root, location)
        seen = place_rows.sighting(source.source, source.cycle, location, paths, part_of(origin))
        if together:
            together.place(seen, source.name)
        return seen.described(source.sha256, source.documents, origin)


def _differs(file: Input, now: tuple[int, int]) -> bool:
    """From what it was when it was listed. It may have been read well before its turn."""
    return now[0] != file.size or (not file.fetch and now[1] != file.modified)


def _fingerprint(file: Input) -> tuple[int, int] | None:
    """A local file's size and time of change."""
    path = Path(file.location)
    if not (path.is_absolute() and path.is_file()):
        return None
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _after(chunk: AnyChunk, row: int) -> AnyChunk:
    later = chunk.between(int(chunk.rows.searchsorted(row, "right")), chunk.documents)
    return later.rejecting([record for record in chunk.rejected if record.row > row])


@contextmanager
def _folder_in(spool: Path) -> Iterator[Path]:
    spool.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=spool, ignore_cleanup_errors=True) as folder:
        yield Path(folder)
