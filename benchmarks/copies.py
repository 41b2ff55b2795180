"""A large corpus with a known answer: copies of a small one, each written in a cipher of its own.

A cipher permutes the ASCII letters and the digits. A copy therefore has the original's lengths,
templates and twins, and shares next to nothing with another. Each file holds one slice of every
copy, so twins arrive far apart. A document's id is `COPY/ID`, and copy 0 is the original.
"""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

FILES = 32


def _enciphered(texts: pa.Array, copy: int) -> pa.Array:
    cipher, random = np.arange(256, dtype=np.uint8), np.random.default_rng(copy)
    for firsts, count in ((b"aA", 26), (b"0", 10)) if copy else ():
        order = random.permutation(count)
        for first in firsts:
            cipher[first : first + count] = first + order
    *layout, data = texts.buffers()
    content = pa.py_buffer(cipher.take(np.frombuffer(data, np.uint8)))
    return pa.Array.from_buffers(texts.type, len(texts), [*layout, content])


def write(original: pa.Table, copies: int, folder: Path) -> Path:
    """`original` has the large strings `id` and `text`."""
    for number, rows in enumerate(np.array_split(np.arange(len(original)), FILES)):
        ids, texts = (column.combine_chunks() for column in original.take(rows).columns)
        slash = pa.scalar("/", ids.type)
        table = pa.concat_tables(
            pa.table(
                {
                    "id": pc.binary_join_element_wise(pa.scalar(str(copy), ids.type), ids, slash),
                    "text": _enciphered(texts, copy),
                }
            )
            for copy in range(copies)
        )
        group = max(1, (32 << 20) * len(table) // max(table.nbytes, 1))
        path = folder / f"part-{number:04}.parquet"
        pq.write_table(table, path, group, compression="zstd", use_dictionary=False)
    return folder
