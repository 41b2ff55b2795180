"""Brings text files into UTF-8. What cannot be decoded stays invalid, and is rejected later."""

import codecs
from collections.abc import Iterator
from itertools import chain

from fold_assets.readers.errors import BadFileError

UNMARKED = "UTF-16 or UTF-32 without a byte-order mark needs --encoding, such as utf-16-le"

_KEEP_INVALID = "fold-dedup-invalid"
# Written out with surrogateescape, this becomes the byte FF, which UTF-8 never has.
codecs.register_error(_KEEP_INVALID, lambda error: ("\udcff", error.end))


def encoding_of(head: bytes, given: str | None) -> str | None:
    """Return the encoding that a byte-order mark names, else the given one. None means UTF-8."""
    from bs4.dammit import EncodingDetector

    # The library overlooks the mark of UTF-16 in fewer than four bytes, as in an empty file.
    name = EncodingDetector.strip_byte_order_mark(head[:4].ljust(4))[1] or given
    return name and codecs.lookup(name).name.removesuffix("-sig")


def to_utf8(blocks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """Return the stream in UTF-8, without a byte-order mark."""
    if encoding not in (None, "utf-8"):
        blocks = _transcode(blocks, str(encoding))
    return chain([next(blocks, b"").removeprefix(codecs.BOM_UTF8)], blocks)


def _transcode(blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(blocks, encoding, _KEEP_INVALID):
            yield text.encode(errors="surrogateescape")
    except UnicodeError:
        # Python's "utf-16" and "utf-32" refuse a stream that does not state its byte order.
        raise BadFileError(f"cannot be read as {encoding}; {UNMARKED}") from None


def invalid_bytes(error: UnicodeDecodeError, encoding: str | None) -> str:
    """Return the reason for rejecting a record that could not be decoded."""
    if encoding not in (None, "utf-8"):
        return f"invalid bytes for {encoding}, which its byte-order mark or --encoding names"
    reason = f"invalid UTF-8 (byte 0x{error.object[error.start]:02X})"
    return reason if encoding else f"{reason}; if the file is not UTF-8, use --encoding"
