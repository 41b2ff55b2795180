"""Reads and writes whole structs in Thrift's compact encoding, in which Parquet describes itself.

No schema is needed, so fields that are not known here survive a rewrite. The reader in
`csrc/text/thrift.c` only picks numbers out of many structs at once, for a search.
"""

from typing import IO, Any

import pyarrow as pa

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT = range(1, 13)
_WIDTHS = {TRUE: 1, FALSE: 1, BYTE: 1, DOUBLE: 8}
_MOST_NESTING = 32


class Struct(dict[int, Any]):
    """Values by field number. A list is a pair of its items' kind and its items."""

    def __init__(self, *fields: tuple[int, int, Any]) -> None:
        """Each field is its number, its kind and its value."""
        super().__init__((number, value) for number, _, value in fields)
        self.kinds = {number: kind for number, kind, _ in fields}

    def __missing__(self, field: int) -> Any:
        raise pa.ArrowInvalid("a page's description is incomplete")

    def items_of(self, field: int) -> list[Any]:
        """Return the list in a field. A change to it changes the struct."""
        items: list[Any] = self[field][1]
        return items

    def drop(self, *fields: int) -> None:
        for field in fields:
            self.pop(field, None)


def read_exactly(stream: IO[bytes], size: int) -> bytes:
    if size < 0 or len(data := stream.read(size)) != size:
        raise pa.ArrowInvalid("a page or its description ends early")
    return data


def read_unsigned(stream: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 64, 7):
        (byte,) = read_exactly(stream, 1)
        value |= (byte & 127) << shift
        if byte < 128:
            break
    return value


def read_signed(stream: IO[bytes]) -> int:
    zigzag = read_unsigned(stream)
    return zigzag >> 1 ^ -(zigzag & 1)


def read_struct(stream: IO[bytes], nesting: int = 0) -> Struct:
    struct, field = Struct(), 0
    while head := read_exactly(stream, 1)[0]:
        field = field + (head >> 4) if head >> 4 else read_signed(stream)
        struct.kinds[field] = kind = head & 15
        # A field's truth is part of its head.
        struct[field] = kind == TRUE if kind in (TRUE, FALSE) else _read(stream, kind, nesting + 1)
    return struct


def _read(stream: IO[bytes], kind: int, nesting: int) -> Any:
    if kind in (I16, I32, I64):
        return read_signed(stream)
    if kind == BINARY:
        return read_exactly(stream, read_unsigned(stream) & 0x7FFFFFFF)
    if kind in _WIDTHS:
        return read_exactly(stream, _WIDTHS[kind])
    if kind not in (STRUCT, LIST, SET) or nesting > _MOST_NESTING:
        raise pa.ArrowInvalid("a page's description is not Thrift")
    if kind == STRUCT:
        return read_struct(stream, nesting)
    count, inner = divmod(read_exactly(stream, 1)[0], 16)
    count = read_unsigned(stream) if count == 15 else count
    return inner, [_read(stream, inner, nesting + 1) for _ in range(count)]


def encoded(value: Any, kind: int = STRUCT) -> bytes:
    """Return the bytes of a struct, or of a value of another kind."""
    if kind in (I16, I32, I64):
        return _unsigned(value << 1 ^ value >> 63)
    if kind == BINARY:
        return _unsigned(len(value)) + bytes(value)
    if kind in _WIDTHS:
        return b"" if isinstance(value, bool) else bytes(value)
    if kind == STRUCT:
        # A head without a step in it is followed by the field's number.
        fields = ((value.kinds[field], field, member) for field, member in value.items())
        return b"".join(bytes([k]) + encoded(n, I16) + encoded(m, k) for k, n, m in fields) + b"\0"
    inner, items = value
    return (
        bytes([0xF0 | inner]) + _unsigned(len(items)) + b"".join(encoded(i, inner) for i in items)
    )


def _unsigned(value: int) -> bytes:
    out = bytearray()
    while value >= 128:
        out.append(value & 127 | 128)
        value >>= 7
    return bytes([*out, value])
