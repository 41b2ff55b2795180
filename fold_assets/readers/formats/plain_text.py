"""Plain text: a document a file, or a document a line."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import pyarrow as pa

from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk, Rejected, assemble, only_rejected
from fold_assets.readers.encodings import invalid_bytes
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.formats.records import batched
from fold_assets.readers.open_file import OpenFile, split_lines
from fold_assets.readers.text_checks import reason_to_reject


def chunks(source: OpenFile) -> Iterator[Chunk]:
    return _line_chunks(source) if source.options.lines else _whole(source)


def _whole(source: OpenFile) -> Iterator[Chunk]:
    content = bytearray()
    for block in source.blocks:
        content += block
        if len(content) > limits.MAX_DOCUMENT:
            raise BadFileError(f"{limits.TOO_LONG}; for a document a line, use --lines")
    try:
        content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise BadFileError(f"line {line:,} has {invalid_bytes(error, source.encoding)}") from None
    texts = pa.array([content], pa.large_binary()).view(pa.large_string())
    return assemble(source.name, pa.array([1]), pa.array([source.name]), texts, {}, [])


def _line_chunks(source: OpenFile) -> Iterator[Chunk]:
    for batch in batched(_lines(source)):
        if batch.rows:
            rows, texts = pa.array(batch.rows), pa.array(batch.values, pa.large_string())
            yield from assemble(source.label, rows, None, texts, {}, batch.rejected)
        else:
            yield from only_rejected(batch.rejected)


def _lines(source: OpenFile) -> Iterator[tuple[int, Any, int] | Rejected]:
    batches = split_lines(source.blocks, bare_return=source.ends_lines_with_return)
    for row, line in enumerate(chain.from_iterable(batches), 1):
        if len(text := line.rstrip(b"\r\n")) > limits.MAX_DOCUMENT:
            yield Rejected(row, limits.TOO_LONG)
        elif text:
            try:
                yield row, text.decode(), len(text)
            except UnicodeDecodeError as error:
                yield Rejected(row, reason_to_reject(error, source.encoding))
