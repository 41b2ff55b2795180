"""Common Crawl WET: WARC records of extracted text. The row counts those records."""

import io
from collections.abc import Iterator
from typing import Any

from warcio.statusandheaders import StatusAndHeadersParser, StatusAndHeadersParserException

from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk, Rejected
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.records import batched, record_chunks
from fold_assets.readers.source import Source

_PARSER = StatusAndHeadersParser(["WARC/1.1", "WARC/1.0", "WARC/0.18", "WARC/0.17"])
_COLUMNS = {
    "warc-record-id": "id",
    "warc-target-uri": "url",
    "warc-date": "date",
    "warc-identified-content-language": "language",
}
_FRAMING = {"warc-type", "content-length"}
_RAW_TYPES = {"request", "response", "resource", "revisit"}


def chunks(source: Source) -> Iterator[Chunk]:
    return record_chunks(batched(_records(source.stream())), source.name, source.fields)


def _records(stream: io.BufferedReader) -> Iterator[tuple[int, Any, int] | Rejected]:
    row = 0
    others = False
    while headers := _headers(stream, row):
        kind, length = headers.get("warc-type"), headers.get("content-length", "")
        if kind in _RAW_TYPES:
            raise BadFileError(
                "is a WARC of raw HTML, not of text. Use the WET file of the same segment "
                "(*.warc.wet.gz), or extract the text first"
            )
        if not (length.isdecimal() and len(length) < 20):
            raise BadFileError(f"the WET data is corrupt: no Content-Length after record {row:,}")
        if int(length) > limits.MAX_RECORD:
            raise BadFileError(f"record {row + 1:,} {limits.ENDLESS}")
        if len(body := stream.read(int(length))) < int(length):
            raise BadFileError(f"the WET data is truncated in record {row + 1:,}")
        if kind == "conversion":
            row += 1
            yield _record(row, headers, body)
        others |= kind not in ("conversion", "warcinfo")
    if others and not row:
        raise BadFileError("is a WARC without text, such as a WAT file. Use the WET file instead")


def _record(row: int, headers: dict[str, str], body: bytes) -> tuple[int, Any, int] | Rejected:
    if len(body) > limits.MAX_DOCUMENT:
        return Rejected(row, limits.TOO_LONG)
    try:
        text = body.decode()
    except UnicodeDecodeError as error:
        return Rejected(row, f"invalid UTF-8 at byte {error.start + 1:,} of the text")
    record = {
        _COLUMNS.get(name) or name.replace("-", "_"): value
        for name, value in headers.items()
        if name not in _FRAMING
    }
    return row, record | {"text": text}, len(body)


def _headers(stream: io.BufferedReader, row: int) -> dict[str, str]:
    """The next record's headers; none at the end of the file.

    The framing is checked here because warcio's own iterator reads lines of any length, and passes
    over truncation and wrong lengths.
    """
    block = bytearray()
    while line := stream.readline(limits.BLOCK):
        if block and not line.strip():
            break
        block += line if line.strip() else b""
        if len(block) >= limits.BLOCK:
            raise BadFileError(f"the WET data is corrupt: endless headers after record {row:,}")
    if not block:
        return {}
    try:
        parsed = _PARSER.parse(io.BytesIO(block))
    except StatusAndHeadersParserException:
        raise BadFileError(f"the WET data is truncated or corrupt after record {row:,}") from None
    if not line or not parsed.headers:
        raise BadFileError(f"the WET data is truncated after record {row:,}")
    return {name.lower(): value for name, value in parsed.headers}
