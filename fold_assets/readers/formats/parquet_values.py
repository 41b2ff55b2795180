"""Streams the strings of one Parquet page, and holds none that is too long.

The encodings are those of Encodings.md, in the format's specification.
"""

from collections.abc import Iterable, Iterator
from itertools import accumulate, repeat
from typing import IO

import numpy as np
import pyarrow as pa

from fold_assets.readers import limits
from fold_native.thrift import read_exactly, read_signed, read_unsigned

PLAIN, DELTA_LENGTHS, DELTA_PREFIXES = 0, 6, 7
_MALFORMED = "the lengths in a page are malformed"


def page_values(stream: IO[bytes], encoding: int, count: int, limit: int) -> Iterator[bytes | None]:
    """Yield the values that follow a page's levels, with None for each that is beyond the limit.

    Args:
        count: How many the page holds, together with its nulls.
    """
    prefixes: Iterable[int]
    if encoding == PLAIN:
        prefixes, lengths = repeat(0), _plain_lengths(stream, count)
    else:
        shared = _deltas(stream, count) if encoding == DELTA_PREFIXES else repeat(0)
        prefixes, lengths = shared, iter(_deltas(stream, count))
    value = b""
    for prefix, length in zip(prefixes, lengths, strict=False):
        if min(prefix, limit) > len(value):
            raise pa.ArrowInvalid(_MALFORMED)
        too_long = prefix + length > limit
        # The next value may share the start even of one that is too long.
        kept = 0 if too_long and encoding != DELTA_PREFIXES else min(length, max(limit - prefix, 0))
        value = value[:prefix] + read_exactly(stream, kept)
        for left in range(length - kept, 0, -limits.BLOCK):
            read_exactly(stream, min(left, limits.BLOCK))
        yield None if too_long else value


def _plain_lengths(stream: IO[bytes], count: int) -> Iterator[int]:
    """Yield the length that stands before each value, which must be read before the next."""
    for _ in range(count):
        if len(length := stream.read(4)) < 4:
            return
        yield int.from_bytes(length, "little")


def _deltas(stream: IO[bytes], most: int) -> list[int]:
    """Read lengths in the encoding DELTA_BINARY_PACKED."""
    block, parts, count = (read_unsigned(stream) for _ in range(3))
    if not 0 < parts <= block <= limits.BLOCK or block % (32 * parts) or count > most:
        raise pa.ArrowInvalid(_MALFORMED)
    steps, size = [read_signed(stream)], block // parts
    while len(steps) < count:
        least = read_signed(stream)
        for width in read_exactly(stream, parts):
            if len(steps) < count:
                if width > 63:
                    raise pa.ArrowInvalid(_MALFORMED)
                packed = np.frombuffer(read_exactly(stream, size * width // 8), np.uint8)
                bits = np.unpackbits(packed, bitorder="little").reshape(size, width)
                steps += [least + step for step in (bits @ (1 << np.arange(width))).tolist()]
    # The sums wrap around, as those of 32-bit integers do.
    return [total % 2**32 for total in accumulate(steps[:count])]
