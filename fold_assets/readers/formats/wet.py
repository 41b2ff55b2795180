"""Common Crawl WET: WARC records of extracted text. The row counts those records."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from warcio.statusandheaders import StatusAndHeadersParser, StatusAndHeadersParserException

from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk, Rejected
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.formats.records import batched, record_chunks
from fold_assets.readers.open_file import OpenFile

_PARSER = StatusAndHeadersParser(["WARC/1.1", "WARC/1.0", "WARC/0.18", "WARC/0.17"])
_COLUMNS = {
    "warc-record-id": "id",
    "warc-target-uri": "url",
    "warc-date": "date",
    "warc-identified-content-language": "language",
}
_FRAMING = {"warc-type", "content-length"}
_OF_A_SEGMENT = {"warc-segment-number", "warc-block-digest"}
_INCOMPLETE = "only a part of its text is here; a continuation record is missing"
_RAW_TYPES = {"request", "response", "resource", "revisit"}

_NOT_SPACE = re.compile(rb"\S")
_END_OF_HEADERS = re.compile(rb"\n\r?\n")
_END_OF_RECORD = re.compile(rb"[\r\n]*(WARC/\d\.\d+\r?\n|\Z)")
_NEXT_RECORD = re.compile(rb"\n\nWARC/\d\.\d+\n(?=(WARC|Content)-)")
_LOOKAHEAD = 256


def chunks(source: OpenFile) -> Iterator[Chunk]:
    return record_chunks(batched(_records(_Framing(source.blocks))), source.label, source.fields)


def _records(warc: "_Framing") -> Iterator[tuple[int, Any, int] | Rejected]:
    others = False
    begun: _Segmented | None = None
    while headers := warc.headers():
        kind = headers.get("warc-type")
        if kind in _RAW_TYPES:
            raise BadFileError(
                "is a WARC of raw HTML, not of text. Use the WET file of the same segment "
                "(*.warc.wet.gz), or extract the text first"
            )
        body = warc.body(headers.get("content-length", ""))
        if kind == "continuation" and begun and begun.continues(headers):
            begun.add(body)
            if (total := headers.get("warc-segment-total-length")) is not None:
                yield begun.record(total)
                begun = None
        elif kind in ("conversion", "continuation"):
            if begun:
                yield Rejected(begun.row, _INCOMPLETE)
            warc.row += 1
            begun = None
            if kind == "continuation":
                yield Rejected(warc.row, "a continuation that does not follow the rest of its text")
            elif "warc-segment-number" in headers:
                begun = _Segmented(warc.row, headers, body, len(body))
            else:
                yield _record(warc.row, headers, body)
        others |= kind not in ("conversion", "warcinfo")
    if begun:
        yield Rejected(begun.row, _INCOMPLETE)
    if others and not warc.row:
        raise BadFileError("is a WARC without text, such as a WAT file. Use the WET file instead")


@dataclass
class _Segmented:
    """A text that goes on in `continuation` records."""

    row: int
    headers: dict[str, str]
    body: bytearray
    size: int
    segments: int = 1

    def continues(self, headers: dict[str, str]) -> bool:
        place = headers.get("warc-segment-origin-id"), headers.get("warc-segment-number")
        return place == (self.headers.get("warc-record-id"), str(self.segments + 1))

    def add(self, body: bytearray) -> None:
        self.segments += 1
        self.size += len(body)
        if len(self.body) <= limits.MAX_DOCUMENT:
            self.body += body

    def record(self, total: str) -> tuple[int, Any, int] | Rejected:
        if total != str(self.size):
            return Rejected(self.row, _INCOMPLETE)
        whole = {name: value for name, value in self.headers.items() if name not in _OF_A_SEGMENT}
        return _record(self.row, whole, self.body)


def _record(row: int, headers: dict[str, str], body: bytearray) -> tuple[int, Any, int] | Rejected:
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


class _Framing:
    """Cuts the stream into headers and bodies.

    warcio's own iterator reads lines of any length, and passes over truncation and wrong lengths.
    """

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._buffer = bytearray()
        self._edited = False
        self.row = 0

    def headers(self) -> dict[str, str]:
        """The next record's headers; none at the end of the file."""
        while not (start := _NOT_SPACE.search(self._buffer)):
            self._buffer.clear()
            if not self._fill(1):
                return {}
        self._take(start.start())
        if not (end := self._search(_END_OF_HEADERS, limits.BLOCK)):
            raise self._damaged("headers without an end")
        block = self._take(end.end())
        # WARC prescribes CRLF, so a file without it has been through an editor or through Git.
        self._edited = not block.endswith(b"\r\n")
        try:
            parsed = _PARSER.parse(io.BytesIO(block))
        except StatusAndHeadersParserException:
            raise self._damaged("no WARC header") from None
        if not parsed.headers:
            raise self._damaged("no WARC header")
        return {name.lower(): value for name, value in parsed.headers}

    def body(self, declared: str) -> bytearray:
        if not (declared.isdecimal() and len(declared) < 20):
            raise self._damaged("no Content-Length")
        if (length := int(declared)) > limits.MAX_RECORD:
            raise BadFileError(f"record {self.row + 1:,} {limits.ENDLESS}")
        self._fill(length + _LOOKAHEAD)
        if len(self._buffer) >= length and _END_OF_RECORD.match(self._buffer, length):
            return self._take(length)
        if self._edited:
            return self._edited_body(length)
        raise self._damaged("a text that does not match its Content-Length")

    def _edited_body(self, length: int) -> bytearray:
        """Editing leaves the lengths wrong, so the record reaches up to the next one."""
        if found := self._search(_NEXT_RECORD, limits.MAX_RECORD):
            return self._take(found.start() + 1)
        if len(self._buffer) > limits.MAX_RECORD:
            raise BadFileError(f"record {self.row + 1:,} {limits.ENDLESS}")
        # Each line may have lost a CR. Anything more that is missing was cut off.
        if len(self._buffer) + self._buffer.count(b"\n") < length or self._buffer[-1:] != b"\n":
            raise self._damaged("a text that does not match its Content-Length")
        return self._take(len(self._buffer.rstrip(b"\n")) + 1)

    def _search(self, pattern: re.Pattern[bytes], most: int) -> re.Match[bytes] | None:
        start = 0
        while not (found := pattern.search(self._buffer, start)):
            start = max(0, len(self._buffer) - _LOOKAHEAD)
            if len(self._buffer) > most or not self._fill(len(self._buffer) + 1):
                return None
        return found

    def _fill(self, size: int) -> bool:
        while len(self._buffer) < size and (block := next(self._blocks, None)) is not None:
            self._buffer += block
        return len(self._buffer) >= size

    def _take(self, size: int) -> bytearray:
        taken = self._buffer[:size]
        del self._buffer[:size]
        return taken

    def _damaged(self, found: str) -> BadFileError:
        return BadFileError(
            f"the WET data is truncated or corrupt: {found} after record {self.row:,}"
        )
