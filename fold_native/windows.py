"""Work on long arrays in pieces, so that its temporary arrays do not grow with them."""

from collections.abc import Iterator

ROWS = 1 << 16


def windows(stop: int, start: int = 0, size: int | None = None) -> Iterator[slice]:
    size = size or ROWS
    return (slice(first, min(first + size, stop)) for first in range(start, stop, size))
