"""Reads a few rows of a Parquet column of strings, and only the pages that hold them.

Arrow reads no less than a row group. So the pages are found through the file's offset index, given
a footer of their own, and handed to Arrow as a small file. The numbers of fields and kinds are
those of parquet.thrift, in the format's specification.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from fold_native.runtime import check, ffi, lib, pointer, taken
from fold_native.thrift import BINARY, I32, I64, LIST, STRUCT, Struct, encoded

MAGIC = b"PAR1"
BYTE_ARRAY, REPEATED, UTF8, PLAIN = 6, 2, 0, 0
DATA_PAGE_V1, DATA_PAGE_V2 = 5, 8
"""The fields of a page's header that describe a data page of each version."""
PAGES_AT_ONCE = 32
"""They are decoded while they are in the cache."""

Numbers = NDArray[np.int64]


class Pages(NamedTuple):
    """Of one column, in order."""

    offsets: Numbers
    sizes: Numbers
    firsts: Numbers
    counts: Numbers
    codec: int
    repetition: int


def read_rows(path: Path, column: str, rows: Numbers) -> pa.ChunkedArray | None:
    """Return the column's `rows`, which ascend, or None unless it is plain and has an offset index.

    Raises:
        OSError: The file cannot be read, or is damaged.
    """
    with path.open("rb", 0) as file:
        try:
            pages = _pages(file.fileno(), column, rows)
            if pages is None:
                return None
            return pa.chunked_array(list(_read(file.fileno(), pages, rows)), pa.string())
        except (ValueError, IndexError, OverflowError) as error:
            raise OSError("its pages do not match their description") from error


def _select(data: bytes | memoryview, starts: Any, *path: int) -> Numbers:
    """One row for each struct at the path, and one column for each number of a field."""
    places, out = np.ascontiguousarray(starts, np.int64), ffi.new("fold_list *")
    at, content = pointer("int64_t", places), pointer("uint8_t", data)
    status = lib.fold_thrift_select(content, len(data), at, len(places), [*path, 0], len(path), out)
    found = taken(out)
    check(lib.FOLD_BAD_ARGUMENT if status == lib.FOLD_CORRUPT else status)
    return found.view(np.int64).reshape(-1, lib.FOLD_THRIFT_FIELDS)


def _leaf(footer: bytes, column: str) -> tuple[int, int] | None:
    """The place among the leaves of a column of strings at the top, and its repetition."""
    leaves = nested = 0
    for _, kind, _, repetition, name, children, *_ in _select(footer, [0], 2)[1:].tolist():
        named = footer[name >> 32 :][: name & 0xFFFFFFFF] == column.encode()
        if named and not nested and kind == BYTE_ARRAY and repetition != REPEATED:
            return leaves, repetition
        nested += max(children, 0) - (nested > 0)
        leaves += children <= 0
    return None


def _pages(descriptor: int, column: str, rows: Numbers) -> Pages | None:
    """The pages that hold any of the rows."""
    end = os.fstat(descriptor).st_size - 8
    length = int.from_bytes(os.pread(descriptor, 4, end), "little")
    footer = os.pread(descriptor, min(length, end), end - length)
    if (found := _leaf(footer, column)) is None:
        return None
    (leaf, repetition), heights = found, _select(footer, [0], 4)[:, 3]
    stops = np.cumsum(heights)
    if stops[-1] != _select(footer, [0])[0, 3]:
        raise ValueError
    groups = np.unique(stops.searchsorted(rows, "right"))
    chunks, described = (
        _select(footer, [0], *path).reshape(len(stops), -1, lib.FOLD_THRIFT_FIELDS)[groups, leaf]
        for path in ((4, 1), (4, 1, 3))
    )
    starts, codecs, dictionaries = chunks[:, 4], described[:, 4], described[:, 11]
    if starts.min() < 0 or dictionaries.max() > 0 or np.ptp(codecs):
        return None
    first = int(starts.min())
    indexes = os.pread(descriptor, max(end - length - first, 0), first)
    _, offsets, sizes, firsts, *_ = _select(indexes, starts - first, 1).T
    ends = offsets + sizes
    # The offset index has no checksum, but a chunk's pages lie end to end.
    if (
        not np.array_equal(offsets[firsts == 0], described[:, 9])
        or ((offsets[1:] != ends[:-1]) & (firsts[1:] != 0)).any()
        or min(offsets.min(), sizes.min()) <= 0
        or max(sizes.max(), ends.max()) > end
    ):
        raise ValueError
    group = groups[np.cumsum(firsts == 0) - 1]
    firsts = firsts + (stops - heights)[group]
    counts = np.minimum(np.append(firsts[1:], stops[-1]), stops[group]) - firsts
    held = np.unique(firsts.searchsorted(rows, "right") - 1)
    return Pages(offsets[held], sizes[held], firsts[held], counts[held], int(codecs[0]), repetition)


def _read(descriptor: int, pages: Pages, rows: Numbers) -> Iterator[pa.Array]:
    offsets, sizes = pointer("int64_t", pages.offsets), pointer("int64_t", pages.sizes)
    lib.fold_extents_expect(descriptor, offsets, sizes, len(pages.sizes))
    page_of = pages.firsts.searchsorted(rows, "right") - 1
    for start in range(0, len(pages.sizes), PAGES_AT_ONCE):
        some = slice(start, start + PAGES_AT_ONCE)
        counts, file = pages.counts[some], _as_file(descriptor, pages, some)
        table = pq.ParquetFile(file, page_checksum_verification=True).read(use_threads=False)
        mine = slice(*page_of.searchsorted([some.start, some.stop]))
        places = (
            rows[mine]
            - pages.firsts[page_of[mine]]
            + (np.cumsum(counts) - counts)[page_of[mine] - start]
        )
        yield from table[0].take(places).chunks


def _as_file(descriptor: int, pages: Pages, some: slice) -> pa.Buffer:
    counts, sizes = pages.counts[some], pages.sizes[some]
    footer = _footer(pages, int(counts.sum()), size := int(sizes.sum()))
    tail = footer + len(footer).to_bytes(4, "little") + MAGIC
    file = pa.allocate_buffer(len(MAGIC) + size + len(tail))
    whole = memoryview(file).cast("B")
    whole[: len(MAGIC)], whole[-len(tail) :] = MAGIC, tail
    content = whole[len(MAGIC) : -len(tail)]
    where = pointer("int64_t", pages.offsets[some]), pointer("int64_t", sizes), len(sizes)
    error = lib.fold_extents_read(descriptor, *where, pointer("uint8_t", content))
    if error > 0:
        raise OSError(error, os.strerror(error))
    if error or not np.array_equal(_value_counts(content, np.cumsum(sizes) - sizes), counts):
        raise ValueError
    return file


def _value_counts(content: memoryview, starts: Numbers) -> Numbers:
    """Return how many values each page says that it holds. A file's pages have one version."""
    headers = [_select(content, starts, field) for field in (DATA_PAGE_V1, DATA_PAGE_V2)]
    return np.concatenate(headers)[:, 1]


def _footer(pages: Pages, rows: int, size: int) -> bytes:
    """Return the footer of a file with one column in one row group."""
    name, start = b"t", len(MAGIC)
    root = Struct((4, BINARY, name), (5, I32, 1))
    leaf = Struct(
        (1, I32, BYTE_ARRAY), (3, I32, pages.repetition), (4, BINARY, name), (6, I32, UTF8)
    )
    described = Struct(
        (1, I32, BYTE_ARRAY),
        (2, LIST, (I32, [PLAIN])),
        (3, LIST, (BINARY, [name])),
        (4, I32, pages.codec),
        (5, I64, rows),
        (6, I64, size),
        (7, I64, size),
        (9, I64, start),
    )
    chunk = Struct((2, I64, start), (3, STRUCT, described))
    group = Struct((1, LIST, (STRUCT, [chunk])), (2, I64, size), (3, I64, rows))
    schema, groups = (STRUCT, [root, leaf]), (STRUCT, [group])
    return encoded(Struct((1, I32, 1), (2, LIST, schema), (3, I64, rows), (4, LIST, groups)))
