"""Cut a stream of rows into files of bounded size, and encode several at once.

Cuts depend on the rows' values alone: not on threads, and not on how the store groups them.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count as count_from
from itertools import repeat
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.releases.arrow_types import value_sizes
from fold_assets.releases.formats import FORMATS
from fold_assets.releases.manifest import ListedFile, listed

# Before compression. The first shards are smaller, so that a small release uses every core too.
FIRST_SHARD_BYTES = 32 << 20
SHARD_BYTES = 128 << 20
SHARDS_A_SIZE = 32
GROUP_BYTES = 9 << 20
# Each writer holds a whole shard, so this bounds the memory on a machine with many cores.
MOST_WRITERS = 8

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Rows:
    """Rows to release, with the cycle and the size in bytes of each."""

    table: pa.Table
    cycles: NDArray[np.int64]
    sizes: NDArray[np.int64]

    @classmethod
    def of(cls, table: pa.Table, cycles: NDArray[np.int64]) -> "Rows":
        sizes = np.zeros(len(table), np.int64)
        for column in table.columns if len(table) else ():
            sizes += np.concatenate([value_sizes(chunk) for chunk in column.chunks])
        return cls(table, cycles, sizes)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self.table[rows], self.cycles[rows], self.sizes[rows])


def shard_path(table: str, number: int, format: str) -> str:
    return f"{table}/part-{number:06}.{format}"


def write_shards(
    table: str,
    schema: pa.Schema,
    stream: Iterable[Rows],
    *,
    first: int,
    format: str,
    write: Callable[[ListedFile, memoryview], None],
    threads: int,
) -> list[ListedFile]:
    """Write the shards from number `first` on. A table without rows gets one, for its schema."""

    def write_one(numbered: tuple[int, list[Rows]]) -> ListedFile:
        number, shard = numbered
        groups = _cut(shard, repeat(GROUP_BYTES))
        content = FORMATS[format](schema, (pa.concat_tables(r.table for r in g) for g in groups))
        count = sum(len(rows.table) for rows in shard)
        cycles = {cycle for rows in shard for cycle in np.unique(rows.cycles).tolist()}
        file = listed(shard_path(table, number, format), content, count, sorted(cycles))
        write(file, content)
        return file

    shards = enumerate(_cut(stream, map(_shard_bytes, count_from(first))), first)
    written = list(in_order(write_one, shards, min(threads, MOST_WRITERS)))
    return written if written or first else [write_one((0, []))]


def _shard_bytes(number: int) -> int:
    return min(FIRST_SHARD_BYTES * (1 + number // SHARDS_A_SIZE), SHARD_BYTES)


def _cut(stream: Iterable[Rows], limits: Iterator[int]) -> Iterator[list[Rows]]:
    """Group rows, each group as long as fits in the next limit but at least one row."""
    group: list[Rows] = []
    room = next(limits)
    for rows in stream:
        while len(rows.sizes):
            fit = int(np.searchsorted(np.cumsum(rows.sizes), room, side="right"))
            if fit := fit if group else max(fit, 1):
                group.append(rows[:fit])
                room -= int(rows.sizes[:fit].sum())
                rows = rows[fit:]
            if len(rows.sizes):
                yield group
                group, room = [], next(limits)
    if group:
        yield group


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Map on threads. Unlike `Executor.map`, this draws an item only when there is room for it."""
    if threads == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            if len(running) > threads:
                yield running.popleft().result()
            running.append(pool.submit(work, item))
        while running:
            yield running.popleft().result()
