"""Parts of a file that can be read apart from each other, and so at the same time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from fold_assets.readers import limits
from fold_assets.readers.fields import Fields


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Read = TypeVar("Read", bound=Sized)
Read_co = TypeVar("Read_co", bound=Sized, covariant=True)


class Slice(Protocol[Read_co]):
    """It can be pickled. Where a file is cut depends on the file alone."""

    @property
    def nbytes(self) -> int:
        """About how much memory all of it takes, once read."""

    def read(self) -> Iterator[Read_co]: ...


class Spread(Protocol):
    """Reads slices wherever it likes, and yields what they give in their order."""

    def __call__(self, slices: Iterable[Slice[Read]]) -> Iterator[Read]: ...


def in_turn(slices: Iterable[Slice[Read]]) -> Iterator[Read]:
    for one in slices:
        yield from one.read()


@dataclass(frozen=True, eq=False)
class Learnt:
    """What the records so far have shown of a file, and what bears on reading the next ones."""

    fields: Fields
    keys: dict[str, None]

    def same_as(self, other: "Learnt") -> bool:
        return (vars(self.fields), list(self.keys)) == (vars(other.fields), list(other.keys))


@dataclass(frozen=True)
class Portion:
    """Consecutive slices of a file, which a process can read without those before them."""

    start: int
    stop: int
    """In what the format counts: row groups, or bytes."""
    rows_before: int
    share: float
    """Of the file, up to its end."""
    learnt: Learnt | None = None
    """From the portions before it."""


def in_portions(slices: Sequence[tuple[int, int, int, int]]) -> list[Portion]:
    """Each slice is its start, its stop, its rows and its bytes.

    The first is a portion by itself, since the others wait for what is learnt from it. A file that
    would fill no more than one has none.
    """
    if sum(one[3] for one in slices) <= limits.PORTION_BYTES:
        return []
    portions: list[Portion] = []
    first = rows = size = 0
    for number, (_, stop, _, nbytes) in enumerate(slices, 1):
        size += nbytes
        if number in (1, len(slices)) or size >= limits.PORTION_BYTES:
            portions.append(Portion(slices[first][0], stop, rows, number / len(slices)))
            rows += sum(one[2] for one in slices[first:number])
            first, size = number, 0
    return portions
