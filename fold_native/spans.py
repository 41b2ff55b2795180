"""Finds the bytes of each text in lists and Arrow arrays, so that the engine can read them."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fold_native.errors import FoldError
from fold_native.runtime import ffi

ROWS_AT_ONCE = 1 << 16
COPIED_AT_ONCE = 16 << 20
# Arrow's string view: a text of up to 12 bytes follows its size, a longer one is in a buffer.
VIEW = np.dtype([("size", "<i4"), ("prefix", "<i4"), ("buffer", "<i4"), ("offset", "<i4")])
LONGEST_INLINE = 12


class Spans(NamedTuple):
    table: NDArray[np.int64]
    """An address and a size for each document: an array of `fold_span`."""
    owner: object
    """Keeps those bytes alive."""


def cut(sizes: NDArray[np.int64], budget: int) -> Iterator[slice]:
    """Yield runs of rows, each ending with the row that brings its size up to `budget`."""
    ends = np.cumsum(sizes)
    start = 0
    while start < len(sizes):
        stop = min(int(ends.searchsorted(ends[start] - sizes[start] + budget)) + 1, len(sizes))
        yield slice(start, stop)
        start = stop


def joined(pieces: list[bytes]) -> Spans:
    data = np.frombuffer(b"".join(pieces), np.uint8)
    sizes = np.fromiter(map(len, pieces), np.int64, len(pieces))
    return Spans(np.column_stack([data.ctypes.data + np.cumsum(sizes) - sizes, sizes]), data)


def require_utf8(table: NDArray[np.int64], first_row: int) -> None:
    """Name the first text that is not UTF-8. Arrow arrays promise it, but need not have checked."""
    for row, (address, size) in enumerate(table.tolist(), first_row):
        try:
            ffi.buffer(ffi.cast("char *", address), size)[:].decode()
        except UnicodeDecodeError as error:
            raise FoldError(f"text {row} is not valid UTF-8 at byte {error.start}") from None


def spans(texts: Any) -> Iterator[Spans]:
    """Yield the texts a bounded number at a time. A null has no bytes."""
    if hasattr(texts, "__arrow_c_stream__") or hasattr(texts, "__arrow_c_array__"):
        return _of_arrow(texts)
    if isinstance(texts, str | bytes | dict) or not isinstance(texts, Iterable):
        raise FoldError(f"texts must be a list or array of strings, not {type(texts).__name__}")
    return _of_strings(iter(texts))


def _of_strings(texts: Iterator[Any]) -> Iterator[Spans]:
    done = 0
    while part := list(islice(texts, ROWS_AT_ONCE)):
        if set(map(type, part)) != {str}:
            part = [_as_string(text, done + row) for row, text in enumerate(part)]
        for rows in cut(np.fromiter(map(len, part), np.int64, len(part)), COPIED_AT_ONCE):
            try:
                yield joined(list(map(str.encode, part[rows])))
            except UnicodeEncodeError as error:
                raise FoldError(
                    f"text {done + part.index(error.object)} is not valid Unicode:"
                    f" it has a lone surrogate at character {error.start}"
                ) from None
        done += len(part)


def _as_string(text: object, row: int) -> str:
    if text is None:
        return ""
    if not isinstance(text, str):
        raise FoldError(f"text {row} must be a string or None, not {type(text).__name__}")
    return text


def _of_arrow(texts: Any) -> Iterator[Spans]:
    import pyarrow as pa

    try:
        if not isinstance(texts, pa.ChunkedArray):
            texts = pa.chunked_array([texts] if hasattr(texts, "__arrow_c_array__") else texts)
        kind = texts.type.value_type if pa.types.is_dictionary(texts.type) else texts.type
        if kind not in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
            raise FoldError(f"texts must be strings, not {texts.type}")
        tables: list[NDArray[np.int64]] = []
        held = 0
        for chunk in texts.chunks:
            chunk.validate()
            for start in range(0, len(chunk), ROWS_AT_ONCE):
                tables.append(_locate(chunk.slice(start, ROWS_AT_ONCE)))
                held += len(tables[-1])
                # Small chunks are gathered, so that every thread has work.
                if held >= ROWS_AT_ONCE:
                    yield Spans(np.concatenate(tables), texts)
                    tables, held = [], 0
        if tables:
            yield Spans(np.concatenate(tables), texts)
    except pa.ArrowException as error:
        reason = str(error).partition("\n")[0]
        raise FoldError(f"texts cannot be read as an Arrow array of strings: {reason}") from None


def _locate(array: Any, rows: NDArray[np.int64] | None = None) -> NDArray[np.int64]:
    """Return the spans of `rows`, or of every row, having checked that they lie in the buffers."""
    import pyarrow as pa

    kind = array.type
    rows = np.arange(len(array)) if rows is None else rows
    table = np.zeros((len(rows), 2), np.int64)
    if kind == pa.null():
        return table
    validity, values, *data = array.buffers()
    places = rows + array.offset
    valid: Any = slice(None)
    if validity is not None:
        valid = (np.frombuffer(validity, np.uint8)[places >> 3] >> (places & 7) & 1).astype(bool)
        places = places[valid]

    def read(dtype: Any, at: NDArray[np.int64]) -> NDArray[Any]:
        return np.frombuffer(values, dtype, values.size // np.dtype(dtype).itemsize)[at]

    if pa.types.is_dictionary(kind):
        signed = pa.types.is_signed_integer(kind.index_type)
        dtype = f"<{'i' if signed else 'u'}{kind.index_type.byte_width}"
        indices = read(dtype, places).astype(np.int64)
        _require_within(indices, 1, len(array.dictionary))
        table[valid] = _locate(array.dictionary, indices)
    elif kind in (pa.string(), pa.large_string()):
        dtype = "<i4" if kind == pa.string() else "<i8"
        starts = read(dtype, places).astype(np.int64)
        sizes = read(dtype, places + 1) - starts
        address, size = _extent(data[0])
        _require_within(starts, sizes, size)
        table[valid, 0], table[valid, 1] = address + starts, sizes
    else:
        views = read(VIEW, places)
        addresses = values.address + places * VIEW.itemsize + 4
        outside = views["size"].astype(np.uint32) > LONGEST_INLINE
        table[valid, 1], views = views["size"], views[outside]
        _require_within(views["buffer"], 1, len(data))
        extents = np.array([_extent(buffer) for buffer in data], np.int64).reshape(-1, 2)
        extents = extents[views["buffer"]]
        _require_within(views["offset"], views["size"], extents[:, 1])
        addresses[outside] = extents[:, 0] + views["offset"]
        table[valid, 0] = addresses
    return table


def _extent(buffer: Any) -> tuple[int, int]:
    return (0, 0) if buffer is None else (buffer.address, buffer.size)


def _require_within(starts: NDArray[Any], sizes: Any, limits: Any) -> None:
    if np.any((starts < 0) | (sizes < 0) | (sizes > limits - starts.astype(np.int64))):
        raise FoldError("the Arrow array of texts is damaged: it points outside its buffers")
