"""Reading files on the cluster ahead of their turn. Parsed, they wait in the shared spool."""

import secrets
import shutil
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from fold_assets.cluster.work import Cluster, Promise
from fold_assets.readers import Chunk, Input, InputError, Reading, ReadOptions, Rejected, read

# Small files share a task.
TASK_BYTES, TASK_FILES = 8 << 20, 256
# One process takes in what they read, so more would only fill the spool.
MOST_TASKS = 16

Advance = Callable[[int], None]


@dataclass(frozen=True)
class _Parsed:
    """A file as a task has read it."""

    spooled: Path
    chunks: list[tuple[int, int, list[Rejected]]]
    """Where each chunk's table starts and stops in `spooled`, and what it rejected."""
    size: int
    sha256: str
    described: dict[str, object]


class _Replay(Reading):
    def __init__(self, file: Input, options: ReadOptions, advance: Advance, parsed: _Parsed):
        super().__init__(file, options, advance)
        vars(self).update(parsed.described)
        self._parsed = parsed

    def __iter__(self) -> Iterator[Chunk]:
        parsed = self._parsed
        with pa.OSFile(str(parsed.spooled)) as spool:
            for done, (start, stop, rejected) in enumerate(parsed.chunks, 1):
                spool.seek(start)
                table = pa.ipc.open_stream(spool.read_buffer(stop - start)).read_all()
                self._report(parsed.size * done // len(parsed.chunks))
                yield Chunk(table, rejected)
        self._report(parsed.size)


def _parse(files: list[Input], options: ReadOptions, folder: Path) -> list[_Parsed | None]:
    """None for a file that this node cannot read. The driver then tries, and has the last word."""
    # A task that is run again must not write where its first run may still be writing.
    path = folder / secrets.token_hex(8)
    with pa.OSFile(str(path), "wb") as spool:
        return [_parse_one(file, options, path, spool) for file in files]


def _parse_one(file: Input, options: ReadOptions, path: Path, spool: pa.OSFile) -> _Parsed | None:
    chunks = []
    packed = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    try:
        reading = read(file, options)
        for chunk in reading:
            start = spool.tell()
            with pa.ipc.new_stream(spool, chunk.table.schema, options=packed) as stream:
                stream.write_table(chunk.table)
            chunks.append((start, spool.tell(), chunk.rejected))
        described = {name: value for name, value in vars(reading).items() if name[0] != "_"}
        return _Parsed(path, chunks, file.size, file.sha256(), described)
    except (InputError, pa.ArrowInvalid):
        return None
    finally:
        file.release()


class ReadAhead:
    """`read` takes the files in the order given, and may pass over some or bring in others."""

    def __init__(
        self, cluster: Cluster, files: Sequence[Input], options: ReadOptions, spool: Path
    ) -> None:
        self._cluster, self._options = cluster, options
        self._folder = spool / f"ahead-{secrets.token_hex(6)}"
        # A pipe has been copied already, and its copy is the driver's to delete.
        self._groups = _grouped([file for file in files if not (file.fetch and file.path)])
        self._places = {
            id(file): (number, place)
            for number, group in enumerate(self._groups)
            for place, file in enumerate(group)
        }
        self._started: deque[Promise] = deque()
        self._taken = 0
        self._current: list[_Parsed | None] = []

    def read(self, file: Input, options: ReadOptions, advance: Advance) -> Reading:
        parsed = None
        if id(file) in self._places:
            number, place = self._places[id(file)]
            while self._taken <= number:
                self._take_next()
            parsed = self._current[place]
        if parsed is None:
            return read(file, options, advance)
        file.adopt(parsed.size, parsed.sha256)
        return _Replay(file, options, advance, parsed)

    def close(self) -> None:
        while self._started:
            self._cluster.cancel(self._started.pop())
        shutil.rmtree(self._folder, ignore_errors=True)

    def _take_next(self) -> None:
        for path in {parsed.spooled for parsed in self._current if parsed}:
            path.unlink()
        self._folder.mkdir(parents=True, exist_ok=True)
        ahead = min(sum(self._cluster.nodes().values()) + 1, MOST_TASKS)
        for group in self._groups[self._taken + len(self._started) : self._taken + ahead]:
            self._started.append(self._cluster.submit(_parse, group, self._options, self._folder))
        self._current = self._cluster.result(self._started[0])
        self._started.popleft()
        self._taken += 1


def _grouped(files: list[Input]) -> list[list[Input]]:
    groups: list[list[Input]] = []
    size = 0
    for file in files:
        if not groups or size + file.size > TASK_BYTES or len(groups[-1]) == TASK_FILES:
            groups.append([])
            size = 0
        groups[-1].append(file)
        size += file.size
    return groups
