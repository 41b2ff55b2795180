"""Arrow IPC, as a file (Feather 2) or as a stream (which Hugging Face datasets writes)."""

import errno
import mmap
from collections.abc import Iterator
from typing import IO

import pyarrow as pa

from fold_assets.readers.chunks import Chunk
from fold_assets.readers.formats.tables import failing_as, table_chunks
from fold_assets.readers.open_file import OpenFile

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def chunks(source: OpenFile) -> Iterator[Chunk]:
    return table_chunks(_batches(source), source.label, source.fields)


def _batches(source: OpenFile) -> Iterator[pa.RecordBatch]:
    content = source.seekable()
    with failing_as("Arrow"):
        reader = _reader(content)
        size = reader.size()
        for batch in _file(reader) if source.head.startswith(b"ARROW1") else _streams(reader):
            _check(batch)
            source.advance(reader.tell() / size)
            yield batch


def _reader(content: IO[bytes]) -> pa.NativeFile:
    """Map the file, since some writers put a whole table into one batch, if a cap leaves room."""
    try:
        return pa.BufferReader(mmap.mmap(content.fileno(), 0, access=mmap.ACCESS_READ))
    except OSError as error:
        if error.errno != errno.ENOMEM:
            raise
        return pa.PythonFile(content, "r")


def _file(reader: pa.NativeFile) -> Iterator[pa.RecordBatch]:
    file = pa.ipc.open_file(reader)
    for number in range(file.num_record_batches):
        batch = file.get_batch(number)
        reader.seek(reader.size() * (number + 1) // file.num_record_batches)
        yield batch


def _streams(reader: pa.NativeFile) -> Iterator[pa.RecordBatch]:
    stream = pa.ipc.open_stream(reader)
    yield from stream
    # Arrow takes a stream that is cut between two batches for a whole one.
    end = reader.tell()
    if reader.read_at(len(_END_OF_STREAM), end - len(_END_OF_STREAM)) != _END_OF_STREAM:
        raise pa.ArrowInvalid("the mark that ends a stream is missing")
    if end != reader.size():
        raise pa.ArrowInvalid("data follows the end of the stream")


def _check(batch: pa.RecordBatch) -> None:
    """Offsets come unchecked from the file, and a wrong one would crash whatever followed it."""
    for values in batch.columns:
        try:
            values.validate(full=True)
        except pa.ArrowInvalid as error:
            if "UTF8" not in str(error):
                raise
            # Bad text costs only its record. Seen as bytes, the rest can still be checked.
            values.view(_as_bytes(values.type)).validate(full=True)


def _as_bytes(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_as_bytes(field.type)) for field in kind])
    if pa.types.is_list(kind):
        return pa.list_(_as_bytes(kind.value_type))
    return _BYTES.get(kind, kind)


_BYTES = {
    pa.string(): pa.binary(),
    pa.large_string(): pa.large_binary(),
    pa.string_view(): pa.binary_view(),
}
