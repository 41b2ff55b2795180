"""Takes the values that are too long out of a row group before Arrow reads it.

Arrow needs three times a page's size to read any row of it, so one enormous text would cost the
whole file. Such a page is streamed here, and the row group is written again as a file of its own,
with a stand-in for each such value. The levels stay as they are, and so do rows and nulls. The
numbers of fields and kinds are those of parquet.thrift, in the format's specification.
"""

import io
import resource
import shutil
import threading
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from fold_assets.columns.names import FieldPath
from fold_assets.readers import limits
from fold_assets.readers.formats.long_values import STAND_IN, limit_of, stand_in
from fold_assets.readers.formats.parquet_values import (
    DELTA_LENGTHS,
    DELTA_PREFIXES,
    PLAIN,
    page_values,
)
from fold_native.machine import cache_room
from fold_native.parquet_pages import MAGIC
from fold_native.thrift import Struct, encoded, read_exactly, read_struct

# Fields of FileMetaData, of RowGroup, of ColumnChunk and of ColumnMetaData.
_FILE_ROWS, _GROUPS = 3, 4
_CHUNKS, _GROUP_BYTES, _GROUP_ROWS = 1, 2, 3
_DESCRIPTION = 3
_CODEC, _UNPACKED_BYTES, _STORED_BYTES, _DATA_START, _DICTIONARY_START = 4, 6, 7, 9, 11
# Fields of PageHeader. One of the last three describes the page, according to its kind.
_UNPACKED, _STORED, _CHECKSUM, _DATA_V1, _DICTIONARY, _DATA_V2 = 2, 3, 4, 5, 7, 8
# Fields of those descriptions.
_COUNT = 1
_ENCODING = {_DATA_V1: 2, _DICTIONARY: 2, _DATA_V2: 4}
_V1_DEFINITIONS, _V1_REPETITIONS = 3, 4
_V2_DEFINITION_BYTES, _V2_REPETITION_BYTES, _V2_COMPRESSED = 5, 6, 7
_RLE = 3
# pyarrow offers neither LZO nor Hadoop's LZ4 as a codec, so their pages stay as they are.
_CODECS = {0: None, 1: "snappy", 2: "gzip", 4: "brotli", 6: "zstd", 7: "lz4_raw"}
_STREAMED = ("gzip", "brotli", "zstd")

# A header does not state its length. The second is Arrow's limit too.
_USUAL_HEADER, _LONGEST_HEADER = 16 << 10, 16 * limits.MB
_SHARE_OF_MEMORY = 16
# A page in another codec than `_STREAMED` is unpacked whole, and two might not fit.
_ONE_AT_A_TIME = threading.Lock()


def largest_safe_page() -> int:
    """Return the size up to which a page is left to Arrow, since there is room for it."""
    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    room = min([cache_room(), *(cap for cap in caps if cap != resource.RLIM_INFINITY)])
    return max(room // _SHARE_OF_MEMORY, 2 * limits.MAX_DOCUMENT)


@dataclass
class _Page:
    header: Struct
    start: int
    """The offset in the file at which the page's header begins."""
    body: int
    """The offset at which the header ends and the page's data begins."""

    @property
    def end(self) -> int:
        return int(self.body + self.header[_STORED])


class HugePages:
    """The pages of strings or bytes in one row group that are too large to be left to Arrow."""

    def __init__(self, content: pa.NativeFile, footer: pq.FileMetaData, number: int) -> None:
        self._content, self._footer, self._number = content, footer, number
        self._by_column: dict[int, list[_Page]] = {}
        group = footer.row_group(number)
        if group.total_byte_size <= limits.MAX_DOCUMENT:
            return
        safe = largest_safe_page()
        for index, chunk in enumerate(map(group.column, range(group.num_columns))):
            if chunk.physical_type == "BYTE_ARRAY" and chunk.total_uncompressed_size > safe:
                pages = self._pages(chunk)
                self._by_column[index] = [page for page in pages if page.header[_UNPACKED] > safe]

    def __bool__(self) -> bool:
        return any(self._by_column.values())

    def write_group(self, out: IO[bytes], texts: Sequence[FieldPath]) -> None:
        """Write the row group as a Parquet file, in which these pages have no value too long."""
        tail = self._content.size() - 4 - len(MAGIC)
        length = int.from_bytes(self._content.read_at(4, tail), "little")
        footer = read_struct(self._between(tail - length, tail))
        group = footer.items_of(_GROUPS)[self._number]
        footer.items_of(_GROUPS)[:], footer[_FILE_ROWS] = [group], group[_GROUP_ROWS]
        out.write(MAGIC)
        with _ONE_AT_A_TIME:
            for index, chunk in enumerate(group.items_of(_CHUNKS)):
                self._write_chunk(out, index, chunk[_DESCRIPTION], texts)
        sizes = (chunk[_DESCRIPTION][_UNPACKED_BYTES] for chunk in group.items_of(_CHUNKS))
        group[_GROUP_BYTES] = sum(sizes)
        # The places of indexes and filters are now wrong, but reading whole columns uses none.
        described = encoded(footer)
        out.write(described + len(described).to_bytes(4, "little") + MAGIC)
        out.flush()

    def _pages(self, chunk: pq.ColumnChunkMetaData) -> Iterator[_Page]:
        at, end = _extent(chunk)
        while at < end:
            try:
                page = self._page_at(at, _USUAL_HEADER)
            except pa.ArrowInvalid:
                page = self._page_at(at, _LONGEST_HEADER)
            yield page
            at = page.end

    def _page_at(self, start: int, longest_header: int) -> _Page:
        window = io.BytesIO(self._content.read_at(longest_header, start))
        header = read_struct(window)
        _require_numbers(header, _UNPACKED, _STORED)
        return _Page(header, start, start + window.tell())

    def _write_chunk(
        self, out: IO[bytes], index: int, description: Struct, texts: Sequence[FieldPath]
    ) -> None:
        at, end = _extent(self._footer.row_group(self._number).column(index))
        start, column = out.tell(), self._footer.schema.column(index)
        limit = limit_of(tuple(column.path.split(".")), texts)
        for page in self._by_column.get(index, []):
            if rewritten := self._rewritten(page, column, description[_CODEC], limit):
                shutil.copyfileobj(self._between(at, page.start), out, limits.BLOCK)
                parts, saved = rewritten
                out.writelines(parts)
                description[_UNPACKED_BYTES] -= saved
                at = page.end
        shutil.copyfileobj(self._between(at, end), out, limits.BLOCK)
        # Arrow knows a dictionary by its page's header, as some writers never state its place.
        description.drop(_DICTIONARY_START)
        description[_DATA_START], description[_STORED_BYTES] = start, out.tell() - start

    def _rewritten(
        self, page: _Page, column: pq.ColumnSchema, codec_number: int, limit: int
    ) -> tuple[list[bytes | bytearray], int] | None:
        """Return the page's new bytes and how much it shrank, or None if it must stay as it is."""
        header = read_struct(self._between(page.start, page.body))
        kind = next((field for field in _ENCODING if field in header), None)
        if kind is None or not isinstance(header[kind], Struct) or codec_number not in _CODECS:
            return None
        about, codec = header[kind], _CODECS[codec_number]
        _require_numbers(about, _COUNT, _ENCODING[kind])
        encoding = PLAIN if kind == _DICTIONARY else about[_ENCODING[kind]]
        depths = {
            _V1_REPETITIONS: column.max_repetition_level,
            _V1_DEFINITIONS: column.max_definition_level,
        }
        levels = [about[field] for field, depth in depths.items() if depth and kind == _DATA_V1]
        if encoding not in (PLAIN, DELTA_LENGTHS, DELTA_PREFIXES) or any(
            each != _RLE for each in levels
        ):
            return None
        self._verify(page)
        # Version 2 keeps its levels outside the compressed part.
        outside = 0
        if kind == _DATA_V2:
            _require_numbers(about, _V2_DEFINITION_BYTES, _V2_REPETITION_BYTES)
            outside = about[_V2_DEFINITION_BYTES] + about[_V2_REPETITION_BYTES]
            codec = codec if about.get(_V2_COMPRESSED, True) else None
        stream = self._unpacked(page.body + outside, page.end, codec, header[_UNPACKED] - outside)
        body = _with_stand_ins(stream, len(levels), encoding, about[_COUNT], limit)
        del stream
        if STAND_IN not in body:
            return None
        stored = pa.compress(body, codec) if codec else body
        saved = header[_UNPACKED] - outside - len(body)
        header[_UNPACKED], header[_STORED] = outside + len(body), outside + len(stored)
        header.drop(_CHECKSUM)
        about[_ENCODING[kind]] = PLAIN
        return [encoded(header), self._content.read_at(outside, page.body), stored], saved

    def _verify(self, page: _Page) -> None:
        if _CHECKSUM in page.header:
            checksum, stream = 0, self._between(page.body, page.end)
            for block in iter(partial(stream.read, limits.BLOCK), b""):
                checksum = zlib.crc32(block, checksum)
            if page.header[_CHECKSUM] not in (checksum, checksum - 2**32):
                raise pa.ArrowInvalid("a page does not match its checksum")

    def _unpacked(self, start: int, end: int, codec: str | None, size: int) -> IO[bytes]:
        stream = self._content.get_stream(start, end - start)
        if codec in _STREAMED:
            stream = pa.CompressedInputStream(stream, codec)
        elif codec:
            stream = pa.BufferReader(pa.decompress(stream.read_buffer(end - start), size, codec))
        return io.BufferedReader(stream)

    def _between(self, start: int, end: int) -> IO[bytes]:
        stream: IO[bytes] = self._content.get_stream(start, end - start)
        return stream


def _with_stand_ins(
    stream: IO[bytes], levels: int, encoding: int, count: int, limit: int
) -> bytearray:
    """Return a page's runs of levels as they are, and then its values in the plain encoding."""
    body = bytearray()
    for _ in range(levels):
        body += (length := read_exactly(stream, 4))
        body += read_exactly(stream, int.from_bytes(length, "little"))
    for number, found in enumerate(page_values(stream, encoding, count, limit)):
        value = stand_in(number) if found is None else found
        body += len(value).to_bytes(4, "little")
        body += value
    # A codec checks its own checksum only at the end.
    while stream.read(limits.BLOCK):
        pass
    return body


def _require_numbers(struct: Struct, *fields: int) -> None:
    if not all(isinstance(struct[field], int) and 0 <= struct[field] < 2**31 for field in fields):
        raise pa.ArrowInvalid("a page's description is malformed")


def _extent(chunk: pq.ColumnChunkMetaData) -> tuple[int, int]:
    """Return where a column's pages start and end, by the rule that Arrow follows."""
    start = chunk.data_page_offset
    if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < start:
        start = chunk.dictionary_page_offset
    return start, start + chunk.total_compressed_size
