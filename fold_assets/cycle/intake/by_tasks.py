"""Having a cluster read files ahead of their turn. The driver gets only outlines of the chunks."""

import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from fold_assets.cluster.work import Cluster, Promise
from fold_assets.common.progress import Advance
from fold_assets.cycle.intake.spooling import (
    Content,
    Parsed,
    SpooledChunk,
    Spooling,
    content_of,
    if_readable,
)
from fold_assets.readers import Input, read
from fold_assets.readers.slices import Learnt, Portion

# Small files share a task.
TASK_BYTES, TASK_FILES = 8 << 20, 256
LEAST_ONLY_HASHED = 1 << 20
"""A smaller file that may be known is read all the same, since it would wait for a second task."""


class _Tasks:
    """Once `closed` is set, by any thread, nothing waits for them. What they write is deleted."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster, self.closed = cluster, threading.Event()
        self._spent: deque[Path] = deque()

    def start(self, function: Callable[..., Any], *arguments: Any) -> Promise:
        if self.closed.is_set():
            raise CancelledError
        spent = [self._spent.popleft() for _ in range(len(self._spent))]
        return self.cluster.submit(_after_deleting, spent, function, *arguments)

    def own(self, parsed: Parsed) -> Parsed:
        """Have a later task delete its file, once its last chunk has been stored or dropped."""
        for file in {chunk.file for chunk in parsed.chunks}:
            weakref.finalize(file, self._spent.append, file.path)
        return parsed

    def result(self, promise: Promise) -> Any:
        return self.cluster.result(promise, self.closed)


@dataclass
class _Group:
    """Files that one task begins, or one that it only hashes."""

    files: list[Input]
    only_hash: bool
    size: int = 0
    promise: Promise | None = None
    taken: dict[int, "Taken"] = field(default_factory=dict)
    """By the `id` of the input, once the task has ended."""


class Taken:
    """A file that a task has begun. Tasks read the rest of a large one side by side.

    Each assumes that the portions before its own show nothing new of the file's fields. Where one
    does, those after it are read again.
    """

    def __init__(
        self, file: Input, outcome: Parsed | Content | None, only_hash: bool, by: "ReadByTasks"
    ) -> None:
        self._file, self._copy, self.only_hash = file, _for_a_task(file), only_hash
        self._tasks, self._spooling, self._fill = by.tasks, by.spooling, by.fill
        self.reading = read(file, by.spooling.options)
        self._first: Parsed | None = None
        self._hashing: Promise | None = None
        self._waiting: deque[Portion] = deque()
        self._started: deque[tuple[Portion, Promise]] = deque()
        self._learnt: Learnt | None = None
        if isinstance(outcome, Parsed):
            self._begin(outcome)
        else:
            self._adopt(outcome)

    def _adopt(self, content: Content | None) -> None:
        if content:
            # A frame's size is that of its content, not of its copy.
            size = content.size if self._file.path is None else self._file.size
            self._file.adopt(size, content.sha256)
            self._file.version = content.version

    def _begin(self, first: Parsed) -> Parsed:
        self._first = self._tasks.own(first)
        self._adopt(first.content)
        self._waiting.extend(first.portions[1:])
        self._learnt = first.described["learnt"]
        vars(self.reading).update(first.described)
        if not first.content:
            self._hashing = self._tasks.start(if_readable, content_of, self._copy)
        return first

    def start_portions(self, room: int) -> int:
        """Returns how many are under way."""
        while self._waiting and len(self._started) < room:
            portion = replace(self._waiting.popleft(), learnt=self._learnt)
            task = self._tasks.start(if_readable, self._spooling.go_on, self._copy, portion)
            self._started.append((portion, task))
        return len(self._started)

    def sha256(self) -> str:
        if self._hashing:
            self._adopt(self._tasks.result(self._hashing))
            self._hashing = None
        return self._file.sha256()

    def chunks(self, advance: Advance) -> Iterator[SpooledChunk]:
        return self.reading.as_whole(self._chunks(advance))

    def _chunks(self, advance: Advance) -> Iterator[SpooledChunk]:
        first = self._first or self._begin(self._spooling.begin(replace(self._copy)))
        self._first, reported = None, 0
        yield from _given_up(first.chunks)
        while self._waiting or self._started:
            self._fill()
            self.start_portions(1)
            portion, task = self._started.popleft()
            parsed = self._tasks.result(task)
            assert portion.learnt is not None
            assert self._learnt is not None
            if not portion.learnt.same_as(self._learnt):
                self._read_again(portion, parsed)
                continue
            parsed = self._tasks.own(parsed or self._spooling.go_on(self._copy, portion))
            self._learnt = parsed.described["learnt"]
            if parsed.chunks:
                vars(self.reading).update(parsed.described)
            advance((done := int(portion.share * self._file.size)) - reported)
            reported = done
            yield from _given_up(parsed.chunks)
        advance(self._file.size - reported)

    def _read_again(self, portion: Portion, parsed: Parsed | None) -> None:
        """With all that were started after it, on the same wrong assumption."""
        self._waiting.extendleft(reversed([portion, *(later for later, _ in self._started)]))
        if parsed:
            self._tasks.own(parsed)
        self.discard_portions()

    def discard_portions(self) -> None:
        while self._started:
            if parsed := self._tasks.result(self._started.pop()[1]):
                self._tasks.own(parsed)


class ReadByTasks:
    """As `ReadAhead`. About `most` tasks are under way, or have left what is not yet taken."""

    def __init__(
        self,
        files: Sequence[Input],
        spooling: Spooling,
        may_be_known: Callable[[Input], bool],
        cluster: Cluster,
        most: int,
    ) -> None:
        self.spooling, self.tasks, self._most = spooling, _Tasks(cluster), most
        self._groups: deque[_Group] = deque()
        for file in files:
            large = file.size >= LEAST_ONLY_HASHED or file.version is not None
            self._add(file, only_hash=large and file.has_size and may_be_known(file))

    def _add(self, file: Input, *, only_hash: bool) -> None:
        last = self._groups[-1] if self._groups else None
        size = TASK_BYTES if only_hash or not file.has_size else file.size
        if not last or last.size + size > TASK_BYTES or len(last.files) == TASK_FILES or only_hash:
            self._groups.append(last := _Group([], only_hash))
        last.files.append(file)
        last.size += size + only_hash

    def turn_to(self, file: Input) -> Taken:
        self.fill()
        return self._taken(self._groups[0])[id(file)]

    def read_after_all(self, file: Input) -> Taken:
        """For a file that was only hashed."""
        self._groups[0] = _Group([file], only_hash=False)
        return self.turn_to(file)

    def finish(self, file: Input) -> None:
        group = self._groups[0]
        if taken := group.taken.pop(id(file), None):
            if not self.tasks.closed.is_set():
                taken.discard_portions()
            if not group.taken:
                self._groups.popleft()

    def close(self) -> None:
        self.tasks.closed.set()

    def fill(self) -> None:
        """Start tasks, in the order in which their results will be needed."""
        room = self._most
        for group in self._groups:
            if room <= 0:
                break
            room -= 1
            if group.promise is None:
                group.promise = self._start(group)
            elif len(group.files) == 1 and (group.taken or self.tasks.cluster.ready(group.promise)):
                room -= sum(one.start_portions(room) for one in self._taken(group).values())

    def _start(self, group: _Group) -> Promise:
        files = list(map(_for_a_task, group.files))
        return self.tasks.start(_hash_all if group.only_hash else self.spooling.begin_all, files)

    def _taken(self, group: _Group) -> dict[int, Taken]:
        if not group.taken:
            take = partial(Taken, only_hash=group.only_hash, by=self)
            outcomes = zip(group.files, self.tasks.result(group.promise), strict=True)
            group.taken = {id(file): take(file, outcome) for file, outcome in outcomes}
        return group.taken


def _hash_all(files: Sequence[Input]) -> list[Content | None]:
    return [if_readable(content_of, file) for file in files]


def _for_a_task(file: Input) -> Input:
    """A pipe or a frame has been copied to the spool, and that copy is the driver's to delete."""
    if not (file.fetch and file.path):
        return file
    status = file.path.stat()
    return replace(file, fetch=None, size=status.st_size, modified=status.st_mtime_ns)


def _after_deleting(spent: list[Path], function: Callable[..., Any], *arguments: Any) -> Any:
    for path in spent:
        path.unlink(missing_ok=True)
    return function(*arguments)


def _given_up(chunks: list[SpooledChunk]) -> Iterator[SpooledChunk]:
    chunks.reverse()
    while chunks:
        yield chunks.pop()
