"""Reading files ahead of their turn: each on a thread of its own, and its slices on a pool."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass, field
from typing import Any

from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk
from fold_assets.readers.inputs import Input
from fold_assets.readers.options import ReadOptions
from fold_assets.readers.reading import Reading
from fold_assets.readers.slices import Read, Slice

BYTES_A_THREAD = 32 * limits.MB
"""The file whose turn it is may hold this much for each thread, and so may the others together."""
SMALL_FILE = 128 << 10
"""A smaller file on this machine is read sooner than a thread is started."""
LEAST_FILES, MOST_FILES, MOST_DOWNLOADED = 4, 32, 4 << 30


@dataclass
class _Room:
    """The memory for what is read and not yet taken."""

    limit: int
    held: int = 0
    changed: threading.Condition = field(default_factory=threading.Condition)


class Early:
    """A file that is being fetched, hashed and read, on threads of its own."""

    def __init__(
        self, file: Input, options: ReadOptions, pool: Executor, room: _Room, *, only_hash: bool
    ) -> None:
        self._file, self._pool, self._room, self.only_hash = file, pool, room, only_hash
        self.reading = Reading(file, options, self._consume, self._spread)
        self._chunks: deque[tuple[Chunk, int]] = deque()
        self._held = self._consumed = 0
        self._awaited = self._stopped = self._fetched = self._ended = False
        self._failure: BaseException | None = None
        self._digest: Future[str] = Future()
        # A daemon, so that an error or Ctrl-C does not wait for a download.
        work = self._hash if only_hash else self._run
        self._thread = threading.Thread(target=work, name="fold-read", daemon=True)
        self._thread.start()

    def sha256(self) -> str:
        self._wait_until(lambda: self._digest.done() or (self._ended and not self._fetched))
        if not self._digest.done():
            raise self._failure or CancelledError()
        return self._digest.result()

    def chunks(self, advance: Callable[[int], None]) -> Iterator[Chunk]:
        """Its turn has come. `advance` gets the number of raw bytes that were consumed."""
        reported = 0
        with self._room.changed:
            self._awaited = True
            self._room.changed.notify_all()
        while True:
            with self._room.changed:
                self._wait_until(lambda: self._chunks or self._ended)
                if not self._chunks:
                    break
                chunk, size = self._chunks.popleft()
                self._hold(-size)
            advance((consumed := self._consumed) - reported)
            reported = consumed
            yield chunk
        if self._failure:
            raise self._failure
        advance(self._consumed - reported)

    def close(self) -> None:
        """Stop, and give back the memory. Whoever waits for it gets a `CancelledError`."""
        with self._room.changed:
            self._stopped, fetched = True, self._fetched
            self._room.changed.notify_all()
        if fetched:
            self._thread.join()
        self._chunks.clear()
        self._hold(-self._held)

    def _run(self) -> None:
        try:
            try:
                self._file.local()
            except OSError as error:
                raise self._file.failure(error) from None
            with self._room.changed:
                self._fetched = not self._stopped
            if not self._fetched:
                return self._file.release()
            threading.Thread(target=self._hash, name="fold-hash", daemon=True).start()
            self._wait_until(self._may_go_on)
            for chunk in self.reading:
                size = chunk.nbytes
                with self._room.changed:
                    self._chunks.append((chunk, size))
                    self._hold(size)
                self._wait_until(self._may_go_on)
        except BaseException as error:
            self._failure = error
        finally:
            self._ended = True
            self._hold(0)

    def _hash(self) -> None:
        try:
            self._digest.set_result(self._file.sha256())
        except Exception as error:
            self._digest.set_exception(error)
        self._hold(0)

    def _spread(self, slices: Iterable[Slice[Read]]) -> Iterator[Read]:
        started: deque[tuple[int, Future[tuple[deque[Read], Iterator[Read]]]]] = deque()

        def finish_one() -> Iterator[Read]:
            size, future = started.popleft()
            first, rest = future.result()
            self._hold(-size)
            while first:
                yield first.popleft()
            yield from rest

        failure, remaining = None, iter(slices)
        try:
            while True:
                try:
                    one = next(remaining)
                except StopIteration:
                    break
                except Exception as error:
                    # The slices before it come first, with any fault of theirs.
                    failure = error
                    break
                while started and (started[0][1].done() or not self._has_room()):
                    yield from finish_one()
                self._wait_until(lambda: started or self._may_go_on())
                size = min(max(one.nbytes, limits.CHUNK_BYTES), self._room.limit // 2)
                self._hold(size)
                started.append((size, self._pool.submit(_begin, one, 2 * size)))
            while started:
                yield from finish_one()
            if failure:
                raise failure
        finally:
            for _, future in started:
                future.cancel()

    def _has_room(self) -> bool:
        return (self._held if self._awaited else self._room.held) < self._room.limit

    def _may_go_on(self) -> bool:
        """What its own slices hold must not stop the file whose turn it is."""
        return self._has_room() or (self._awaited and not self._chunks)

    def _hold(self, size: int) -> None:
        with self._room.changed:
            self._held += size
            self._room.held += size
            self._room.changed.notify_all()

    def _wait_until(self, ready: Callable[[], Any]) -> None:
        with self._room.changed:
            self._room.changed.wait_for(lambda: self._stopped or ready())
        if self._stopped:
            raise CancelledError

    def _consume(self, size: int) -> None:
        self._consumed += size


def _begin(one: Slice[Read], most: int) -> tuple[deque[Read], Iterator[Read]]:
    """What a slice gives, and the rest of it if it is larger than it seemed, or than the room."""
    first, rest = deque[Read](), one.read()
    for part in rest:
        first.append(part)
        most -= part.nbytes
        if most < 0:
            break
    return first, rest


class ReadAhead:
    """Keeps the next few of `files` under way. They are taken in their order.

    Those of which `only_hash` is true when they start are not read, as they may be left out.
    """

    def __init__(
        self,
        files: Iterable[Input],
        options: ReadOptions,
        only_hash: Callable[[Input], bool],
        pool: Executor,
        threads: int,
    ) -> None:
        self._waiting = deque(f for f in files if f.path is None or f.size >= SMALL_FILE)
        self._options, self._only_hash, self._pool = options, only_hash, pool
        self._room = _Room(threads * BYTES_A_THREAD)
        self._most = min(max(threads, LEAST_FILES), MOST_FILES)
        self._started: dict[int, tuple[Input, Early]] = {}
        self._changing = threading.RLock()
        self._closed = False

    def turn_to(self, file: Input) -> Early | None:
        """None for a small file. This starts as many later ones as the bounds allow."""
        with self._changing:
            if self._closed:
                raise CancelledError
            while self._waiting and self._may_start(first := self._waiting[0]):
                self._start(self._waiting.popleft(), only_hash=self._only_hash(first))
            return self._started[id(file)][1] if id(file) in self._started else None

    def read_after_all(self, file: Input) -> Early:
        """For a file that was only hashed."""
        self.finish(file)
        return self._start(file, only_hash=False)

    def finish(self, file: Input) -> None:
        with self._changing:
            if id(file) in self._started:
                self._started.pop(id(file))[1].close()

    def close(self) -> None:
        """It may be called from another thread than the one that takes the files."""
        with self._changing:
            self._closed = True
            while self._started:
                self._started.popitem()[1][1].close()

    def _may_start(self, file: Input) -> bool:
        files = [file, *(other for other, _ in self._started.values())]
        downloaded = sum(each.size for each in files if each.fetch)
        return len(files) == 1 or (len(files) <= self._most and downloaded <= MOST_DOWNLOADED)

    def _start(self, file: Input, *, only_hash: bool) -> Early:
        with self._changing:
            if self._closed:
                raise CancelledError
            early = Early(file, self._options, self._pool, self._room, only_hash=only_hash)
            self._started[id(file)] = (file, early)
            return early
