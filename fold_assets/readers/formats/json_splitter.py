"""Cuts a stream of JSON into its values, without parsing them."""

import re
from collections.abc import Iterator

from fold_assets.readers import limits
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.formats.json_record import STRING

_NOT_SPACE = re.compile(rb"[^ \t\r\n]")
_UP_TO_A_BRACKET = re.compile(rb'(?:[^"\[\]{}]++|%b)*+' % STRING)
_SCALAR = re.compile(rb'(?:[^",\[\]{}]++|%b)*+' % STRING)
_KEY = re.compile(rb"(%b)\s*:" % STRING)
# Far beyond what any parser takes, so the end of such a record is not worth looking for.
_HOPELESS_DEPTH = 100_000


class Splitter:
    """Finds where each record begins and ends, so that they can be parsed one at a time."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._buffer = bytearray()
        self._count = 0

    def __iter__(self) -> Iterator[bytes]:
        while mark := self.next_mark():
            if mark == b"[":
                yield from self.items()
            elif mark == b"{":
                yield self.record()
            else:
                raise self._broken("something other than JSON")

    def items(self) -> Iterator[bytes]:
        """Those of the array that begins here."""
        del self._buffer[:1]
        while (mark := self.next_mark()) != b"]":
            if not mark:
                raise self._truncated()
            yield self.record()
            if (mark := self.next_mark()) == b",":
                del self._buffer[:1]
            elif mark not in (b"]", b""):
                raise self._broken("no comma")
        del self._buffer[:1]

    def keys(self) -> Iterator[bytes]:
        """Those of the object that begins here. The caller takes each one's value."""
        del self._buffer[:1]
        while (mark := self.next_mark()) != b"}":
            if mark not in (b'"', b""):
                raise self._broken("no key")
            while not (found := _KEY.match(self._buffer)):
                if not self._extend():
                    raise self._truncated()
            key = bytes(found[1])
            del self._buffer[: found.end()]
            if not self.next_mark():
                raise self._truncated()
            yield key
            if (mark := self.next_mark()) == b",":
                del self._buffer[:1]
            elif mark not in (b"}", b""):
                raise self._broken("no comma")
        del self._buffer[:1]

    def record(self) -> bytes:
        record = self.value()
        self._count += 1
        return record

    def value(self) -> bytes:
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
        return record

    def next_mark(self) -> bytes:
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
