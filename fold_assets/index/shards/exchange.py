"""What the driver, tasks and actors leave for each other in the store's scratch folder.

A message names a file, so that its size follows neither the rows nor the number of its readers.
"""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fold_native.batch import Matches
from fold_native.pieces import Rows
from fold_native.windows import windows

TWIN = np.dtype([("row", np.int64), ("twin", np.int64), ("similarity", np.float64)])
Twins = NDArray[np.void]
"""Of `TWIN`: only the rows that have one."""


@dataclass(frozen=True)
class Left:
    """A stretch of an array in a file, which was closed before anyone heard of it."""

    path: Path
    dtype: np.dtype[Any]
    start: int
    stop: int

    @classmethod
    def of(cls, folder: Path, dtype: DTypeLike, parts: Iterable[NDArray[Any]]) -> Self:
        path, count = folder / f"left-{secrets.token_hex(8)}", 0
        with path.open("wb") as file:
            for part in parts:
                file.write(np.ascontiguousarray(part, dtype).data)
                count += part.size
        return cls(path, np.dtype(dtype), 0, count)

    def __len__(self) -> int:
        return self.stop - self.start

    def between(self, start: int, stop: int) -> Self:
        return type(self)(self.path, self.dtype, self.start + start, self.start + stop)

    def read(self) -> NDArray[Any]:
        offset = self.start * self.dtype.itemsize
        if not len(self):
            return np.empty(0, self.dtype)
        return np.asarray(np.memmap(self.path, self.dtype, "r", offset, len(self)))


@dataclass(frozen=True)
class Marks:
    """Some of the rows from `start` on, at a bit each."""

    bits: Left
    start: int
    count: int

    @classmethod
    def of(cls, folder: Path, marks: NDArray[np.bool_], start: int = 0) -> Self:
        return cls(Left.of(folder, np.uint8, [np.packbits(marks)]), start, len(marks))

    def read(self) -> NDArray[np.bool_]:
        return np.unpackbits(self.bits.read(), count=self.count).view(np.bool_)

    def rows(self) -> Rows:
        return self.start + np.flatnonzero(self.read())


@dataclass(frozen=True)
class Numbers:
    """Each row's document. Those of a cycle follow each other, and need no file."""

    first: int
    listed: Left | None

    @classmethod
    def of(cls, folder: Path, docs: Rows) -> Self:
        if len(docs) and docs[-1] - docs[0] != len(docs) - 1:
            return cls(0, Left.of(folder, np.int64, [docs]))
        return cls(int(docs[0]) if len(docs) else 0, None)

    def at(self, rows: Rows) -> Rows:
        return self.first + rows if self.listed is None else self.listed.read()[rows]


def twins_among(rows: Rows, twin: Rows, similarity: NDArray[np.float64]) -> Twins:
    has_one = twin >= 0
    twins = np.empty(np.count_nonzero(has_one), TWIN)
    for name, column in zip(TWIN.names or (), (rows, twin, similarity), strict=True):
        twins[name] = column[has_one]
    return twins


def leave_twins(folder: Path, matches: Matches) -> Left:
    parts = (
        twins_among(np.arange(part.start, part.stop), matches.twin[part], matches.similarity[part])
        for part in windows(len(matches.twin))
    )
    return Left.of(folder, TWIN, parts)


def matches_of(twins: Twins, rows: Rows) -> Matches:
    """For each of `rows`. They ascend, as those of `twins` do."""
    matches = Matches(np.full(len(rows), -1), np.zeros(len(rows)))
    listed = np.ascontiguousarray(twins["row"])
    places = listed.searchsorted(rows)
    there = places < listed.searchsorted(rows, "right")
    found = twins[places[there]]
    matches.twin[there], matches.similarity[there] = found["twin"], found["similarity"]
    return matches


def note(matches: Matches, twins: Twins) -> None:
    matches.twin[twins["row"]] = twins["twin"]
    matches.similarity[twins["row"]] = twins["similarity"]
