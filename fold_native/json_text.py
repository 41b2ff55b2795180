"""Takes the values out of lines of JSON, without making Python objects of them."""

import io
import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fold_native.runtime import ffi, lib, pointer

_TYPES = {
    lib.FOLD_JSON_STRING: pa.string(),
    lib.FOLD_JSON_INTEGER: pa.int64(),
    lib.FOLD_JSON_FLOAT: pa.float64(),
    lib.FOLD_JSON_BOOLEAN: pa.bool_(),
}


def lift(lines: list[bytes], key: str, stand_in: str) -> tuple[pa.Array, list[bytes]]:
    """Return the bytes of each line's first string under `key`, and the lines with the stand-in.

    This looks for the key without knowing JSON's structure: a text may be trusted only if a
    parser finds the stand-in where the text belongs. A line without a sound string becomes `0`.
    """
    sizes = list(map(len, lines))
    name, mark = (
        pointer("unsigned char", json.dumps(word, ensure_ascii=False).encode())
        for word in (key, stand_in)
    )
    offsets = np.empty(len(lines) + 1, np.int64)
    texts = pa.allocate_buffer(sum(sizes))
    stubs = pa.allocate_buffer(len(texts) + len(lines) * (len(mark) + 2))
    size = lib.fold_json_lift(
        ffi.new("fold_json_field *", [name, len(name), mark, len(mark)]),
        list(map(ffi.from_buffer, lines)),
        sizes,
        len(lines),
        pointer("unsigned char", texts),
        pointer("int64_t", offsets),
        pointer("unsigned char", stubs),
    )
    buffers = [None, pa.py_buffer(offsets), texts[: offsets[-1]]]
    array = pa.Array.from_buffers(pa.large_binary(), len(lines), buffers)
    return array, io.BytesIO(stubs[:size]).readlines()


def split(lines: bytes) -> tuple[bytes, list[pa.Array]] | None:
    """Return the first line with each value's number in its place, and the values under each.

    None unless the lines differ only in their values, have no array, and have one type in each
    place. That they are JSON is known only once a parser has accepted that first line.
    """
    content = pointer("unsigned char", lines)
    form = ffi.new("fold_json_form *", {"lines": content, "size": len(lines)})
    if not lib.fold_json_form_find(form):
        return None
    places, count = form.value_count, form.line_count
    offsets, present = np.empty((places, count + 1), np.int32), np.empty((places, count), np.uint8)
    values, scratch = pa.allocate_buffer(len(lines)), pa.allocate_buffer(len(lines))
    if not lib.fold_json_split(
        form,
        pointer("unsigned char", values),
        pointer("int32_t", offsets),
        pointer("uint8_t", present),
        pointer("unsigned char", scratch),
    ):
        return None
    valid = np.packbits(present, axis=1, bitorder="little")
    columns = [_typed(form.kinds[n], valid[n], offsets[n], values) for n in range(places)]
    if any(column is None for column in columns):
        return None
    between = [lines[form.starts[n] : form.stops[n]] for n in range(places + 1)]
    return b"".join(b"%b %d " % (between[n], n) for n in range(places)) + between[-1], columns


def _typed(kinds: int, valid: Any, offsets: Any, values: pa.Buffer) -> pa.Array | None:
    count = len(offsets) - 1
    if kinds not in _TYPES:
        return None if kinds else pa.nulls(count)
    own = values[offsets[0] : offsets[-1]]
    buffers = [pa.py_buffer(valid), pa.py_buffer(offsets - offsets[0]), own]
    try:
        column = pa.Array.from_buffers(pa.binary(), count, buffers).cast(_TYPES[kinds])
    except pa.ArrowInvalid:
        return None
    overflowed = kinds == lib.FOLD_JSON_FLOAT and pc.any(pc.is_inf(column)).as_py()
    return None if overflowed else column
