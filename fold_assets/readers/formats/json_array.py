"""A JSON array of records, or indented records one after another. The row counts records."""

import re
from collections.abc import Iterator
from typing import Any

from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk, Rejected
from fold_assets.readers.errors import BadFileError, BadRecordError
from fold_assets.readers.formats.json_record import STRING, BrokenJsonError, parse
from fold_assets.readers.formats.records import batched, record_chunks
from fold_assets.readers.open_file import OpenFile

_NOT_SPACE = re.compile(rb"[^ \t\r\n]")
_UP_TO_A_BRACKET = re.compile(rb'(?:[^"\[\]{}]++|%b)*+' % STRING)
_SCALAR = re.compile(rb'(?:[^",\[\]{}]++|%b)*+' % STRING)
# Far beyond what any parser takes, so the end of such a record is not worth looking for.
_HOPELESS_DEPTH = 100_000


def chunks(source: OpenFile) -> Iterator[Chunk]:
    return record_chunks(batched(_records(source)), source.label, source.fields, from_json=True)


def _records(source: OpenFile) -> Iterator[tuple[int, Any, int] | Rejected]:
    for row, record in enumerate(_Splitter(source.blocks), 1):
        try:
            yield row, parse(record, source.encoding), len(record)
        except BrokenJsonError as error:
            # A stray quote or bracket may have swallowed the records after this one.
            raise BadFileError(f"record {row:,} is {error}") from None
        except BadRecordError as error:
            yield Rejected(row, str(error))


class _Splitter:
    """Finds where each record begins and ends, so that they can be parsed one at a time."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._buffer = bytearray()
        self._count = 0

    def __iter__(self) -> Iterator[bytes]:
        while mark := self._next_mark():
            if mark == b"[":
                yield from self._array()
            elif mark == b"{":
                yield self._record()
            else:
                raise self._broken("something other than JSON")

    def _array(self) -> Iterator[bytes]:
        del self._buffer[:1]
        while (mark := self._next_mark()) != b"]":
            if not mark:
                raise self._truncated()
            yield self._record()
            if (mark := self._next_mark()) == b",":
                del self._buffer[:1]
            elif mark not in (b"]", b""):
                raise self._broken("no comma")
        del self._buffer[:1]

    def _record(self) -> bytes:
        scan = _UP_TO_A_BRACKET if self._buffer[0] in b"[{" else _SCALAR
        position = depth = 0
        while True:
            position = scan.match(self._buffer, position).end()  # type: ignore[union-attr]
            mark = bytes(self._buffer[position : position + 1])
            if mark in (b"", b'"'):
                if not self._extend():
                    raise self._truncated()
                continue
            if scan is _SCALAR:
                break
            position += 1
            depth += 1 if mark in b"[{" else -1
            if depth == 0:
                break
            if depth > _HOPELESS_DEPTH:
                raise BadFileError(f"in record {self._count + 1:,} {limits.TOO_DEEP}")
        record = bytes(memoryview(self._buffer)[:position])
        del self._buffer[:position]
        self._count += 1
        return record

    def _next_mark(self) -> bytes:
        """Drops white space and shows the byte after it; nothing at the end of the file."""
        while not (found := _NOT_SPACE.search(self._buffer)):
            self._buffer.clear()
            if not self._extend():
                return b""
        del self._buffer[: found.start()]
        return bytes(self._buffer[:1])

    def _extend(self) -> bool:
        """Doubles the buffer, so that scanning a long string again stays linear in all."""
        before = len(self._buffer)
        if before > limits.MAX_RECORD:
            raise BadFileError(f"record {self._count + 1:,} {limits.ENDLESS}")
        for block in self._blocks:
            self._buffer += block
            if len(self._buffer) > min(2 * before, limits.MAX_RECORD):
                break
        return len(self._buffer) > before

    def _truncated(self) -> BadFileError:
        return BadFileError(
            f"the JSON is truncated or has an open quote after record {self._count:,}"
        )

    def _broken(self, found: str) -> BadFileError:
        return BadFileError(f"the JSON is corrupt: {found} after record {self._count:,}")
