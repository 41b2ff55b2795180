"""Parts of a file that can be read apart from each other, and so at the same time."""

from collections.abc import Iterable, Iterator
from typing import Protocol, TypeVar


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
