"""Cut a table into files of bounded size, each of which one worker can write by itself.

Cuts depend on the rows' values alone: not on threads, and not on how the store groups them.
"""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from itertools import count, repeat

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

# Before compression. The first shards are smaller, so that a small release uses every core too.
FIRST_SHARD_BYTES = 32 << 20
SHARD_BYTES = 128 << 20
SHARDS_A_SIZE = 32
GROUP_BYTES = 9 << 20

Encode = Callable[[Iterable[pa.Table]], Iterator[bytes]]
"""From the row groups of one shard to its bytes."""


@dataclass(frozen=True)
class Rows:
    """Rows to release, not read yet: the number, the cycle and the size in bytes of each."""

    numbers: NDArray[np.int64]
    cycles: NDArray[np.int64]
    sizes: NDArray[np.int64]
    known: pa.Table
    """The columns that came from the database, if any."""
    read: Callable[[NDArray[np.int64], pa.Table], Iterable[pa.Table]]
    """Gives the whole rows, from `numbers` and `known`. It can be sent to another machine."""

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: slice) -> "Rows":
        columns = (self.numbers, self.cycles, self.sizes)
        numbers, cycles, sizes = (column[rows] for column in columns)
        return Rows(numbers, cycles, sizes, self.known[rows], self.read)

    def __reduce__(self) -> tuple[Callable[..., "Rows"], tuple[object, ...]]:
        """Pickle would send all of the table that `known` is a slice of."""
        steps = np.diff(self.numbers, prepend=0)
        own = pa.table([steps, self.cycles, self.sizes], names=["steps", "cycles", "sizes"])
        return _received, (_packed(own), _packed(self.known), self.read)


def _packed(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as stream:
        stream.write_table(table)
    return sink.getvalue()


def _received(own: pa.Buffer, known: pa.Buffer, read: Callable[..., Iterable[pa.Table]]) -> Rows:
    steps, cycles, sizes = (column.to_numpy() for column in pa.ipc.open_stream(own).read_all())
    return Rows(np.cumsum(steps), cycles, sizes, pa.ipc.open_stream(known).read_all(), read)


@dataclass(frozen=True)
class Contents:
    schema: pa.Schema
    rows: Generator[Rows]
    """Drawing them asks the database. Reading them does not, so any worker can."""
    encode: Encode


@dataclass(frozen=True)
class Shard:
    path: str
    parts: list[Rows]

    @property
    def rows(self) -> int:
        return sum(map(len, self.parts))

    @property
    def cycles(self) -> list[int]:
        return sorted({cycle for part in self.parts for cycle in np.unique(part.cycles).tolist()})

    def groups(self) -> Iterator[pa.Table]:
        """Read the rows, and give them a row group at a time."""
        tables = (table for part in self.parts for table in part.read(part.numbers, part.known))
        held: list[pa.Table] = []
        for group in _cut(self.parts, repeat(GROUP_BYTES)):
            rows = sum(map(len, group))
            while sum(map(len, held)) < rows:
                held.append(next(tables))
            together = pa.concat_tables(held)
            held = [together[rows:]]
            yield together[:rows]


def cut_shards(table: str, stream: Iterable[Rows], format: str) -> Iterator[Shard]:
    """A table without rows gets one shard, for its schema."""
    cuts = _cut(stream, map(_shard_bytes, count()))
    yield Shard(f"{table}/part-000000.{format}", next(cuts, []))
    for number, parts in enumerate(cuts, 1):
        yield Shard(f"{table}/part-{number:06}.{format}", parts)


def _shard_bytes(number: int) -> int:
    return min(FIRST_SHARD_BYTES * (1 + number // SHARDS_A_SIZE), SHARD_BYTES)


def _cut(stream: Iterable[Rows], limits: Iterator[int]) -> Iterator[list[Rows]]:
    """Group rows, each group as long as fits in the next limit but at least one row."""
    group: list[Rows] = []
    room = next(limits)
    for rows in stream:
        ends = np.cumsum(rows.sizes)
        start = before = 0
        while start < len(rows):
            fitting = int(ends.searchsorted(before + room, side="right"))
            if (stop := max(fitting, start if group else start + 1)) > start:
                group.append(rows[start:stop])
                room -= int(ends[stop - 1]) - before
                start, before = stop, int(ends[stop - 1])
            if start < len(rows):
                yield group
                group, room = [], next(limits)
    if group:
        yield group
