"""Brings text files into UTF-8. What cannot be decoded stays invalid, and is rejected later."""

import codecs
from collections.abc import Iterator
from itertools import chain

from fold_assets.readers import limits
from fold_assets.readers.errors import BadFileError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_ADVICE = "name the file's encoding with --encoding, such as cp1252 for Western Windows"
# Text in a code page is almost never valid UTF-8 for this many characters beyond ASCII.
_PROOF_OF_UTF8 = 4
_PROOF_OF_CODE_PAGE = 10_000

_KEEP_INVALID = "fold-dedup-invalid"
# Written out with surrogateescape, this becomes the byte FF, which UTF-8 never has.
codecs.register_error(_KEEP_INVALID, lambda error: ("\udcff", error.end))


def encoding_of(head: bytes, given: str | None) -> str | None:
    """What the file shows, else what the user gave. None: nothing speaks against UTF-8."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    named = given and codecs.lookup(given).name.removesuffix("-sig")
    if named and named.startswith(("utf-16-", "utf-32-")):
        return named
    if named == "utf-32":
        return "utf-32-le" if head[:1] != b"\0" else "utf-32-be"
    # In UTF-16, the zero bytes of spaces, line ends and Latin letters all lie on one side.
    start = head[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if named == "utf-16" or max(even, odd) > max(len(start) // 20, 1) + 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if named:
        valid, invalid = _beyond_ascii(head[: head.rfind(b"\n") + 1] or head)
        return "utf-8" if valid >= _PROOF_OF_UTF8 and not invalid else named
    return None


def to_utf8(blocks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """The stream in UTF-8, without a byte-order mark."""
    if encoding not in (None, "utf-8"):
        blocks = _transcode(blocks, str(encoding))
    return chain([next(blocks, b"").removeprefix(codecs.BOM_UTF8)], blocks)


def _transcode(blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)(_KEEP_INVALID)
    for block in blocks:
        yield decoder.decode(block).encode(errors="surrogateescape")
    yield decoder.decode(b"", final=True).encode(errors="surrogateescape")


def invalid_bytes(error: UnicodeDecodeError, encoding: str | None) -> str:
    """The reason for rejecting a record that could not be decoded."""
    if encoding not in (None, "utf-8"):
        return f"invalid bytes for {encoding}"
    reason = f"invalid UTF-8 (byte 0x{error.object[error.start]:02X})"
    return reason if encoding else f"{reason}; if the file is not UTF-8, use --encoding"


def refusing_code_pages(batches: Iterator[list[bytes]]) -> Iterator[list[bytes]]:
    """Passes lines on, but fails a file in which most of what is not ASCII is not UTF-8 either.

    Such a file is not damaged but in a code page, and no guess at which one is safe.
    """
    valid = invalid = count = first = 0
    for lines in batches:
        good, bad = _beyond_ascii(b"".join(lines))
        if bad and not first:
            first = count + next(n for n, line in enumerate(lines, 1) if _beyond_ascii(line)[1])
        valid, invalid, count = valid + good, invalid + bad, count + len(lines)
        if invalid > valid + _PROOF_OF_CODE_PAGE:
            break
        yield lines
    if invalid > valid:
        raise BadFileError(
            f"is not UTF-8 (first at line {first:,}); {_ADVICE}, "
            "or say --encoding utf-8 to reject the lines that are not"
        )


def _beyond_ascii(data: bytes) -> tuple[int, int]:
    """How many characters beyond ASCII are valid UTF-8, and how many bytes are not."""
    if data.isascii():
        return 0, 0
    decoder = codecs.getincrementaldecoder("utf-8")("ignore")
    valid = invalid = 0
    # In pieces, since a decoded line can take four times its size.
    for start in range(0, len(data), limits.BLOCK):
        # FE and FF by themselves are the marks of damage or of a stray UTF-16 mark, not of letters.
        piece = data[start : start + limits.BLOCK].translate(None, b"\xfe\xff")
        text = decoder.decode(piece)
        valid += len(text) - len(text.encode("ascii", "ignore"))
        invalid += len(piece) - len(text.encode())
    return valid, invalid
