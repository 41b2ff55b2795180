"""Takes the texts out of lines of JSON as UTF-8, without making Python strings of them."""

import io
import json

import numpy as np
import pyarrow as pa

from fold_native.runtime import ffi, lib, pointer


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
