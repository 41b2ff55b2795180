"""Refuses text that would be garbled, or lose its rows, by being read in the wrong encoding."""

import codecs
import re

from fold_assets.readers.encodings import UNMARKED, encoding_of, invalid_bytes, to_utf8
from fold_assets.readers.errors import BadFileError, BadRecordError

_CHECKED = 8192
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")

NOT_TEXT = f"binary data of no known format; {UNMARKED}"


def is_text(head: bytes, encoding: str | None) -> bool:
    """Return whether the start of a file, as `to_utf8` gave it, can be plain text."""
    start = head[:_CHECKED]
    zeros, controls = start.count(0), len(_CONTROLS.findall(start))
    if zeros and encoding is None and _as_utf8(start) is None:
        return False
    return zeros <= len(start) // 100 + 1 and controls <= len(start) // 20 + 4


def refuse_garbling(head: bytes, encoding: str | None) -> None:
    """Raise BadFileError if a code page is named for a file that begins as UTF-8 beyond ASCII.

    Most code pages decode any bytes, so nothing else would show the mistake.
    """
    if encoding and not encoding.startswith("utf-") and not (_as_utf8(head) or "").isascii():
        raise BadFileError(
            f"is valid UTF-8, which {encoding} would garble; read it without --encoding"
        )


def reason_to_reject(error: UnicodeDecodeError, encoding: str | None) -> str:
    """Return why a line of CSV or plain text is rejected, or fail a file of unknown encoding.

    These formats prescribe no encoding. Were the file in a code page, rejecting would drop every
    row with an accent. The byte FF is taken for damage, since few code pages have a use for it.
    """
    if encoding is None and (byte := error.object[error.start]) != 0xFF:
        raise BadFileError(
            f"is not UTF-8 (byte 0x{byte:02X}); name its encoding with --encoding, such as cp1252 "
            "for Western Windows, or say --encoding utf-8 to reject the lines that are not"
        )
    return invalid_bytes(error, encoding)


def hint_at_encoding(content: bytes) -> str:
    """Return what to add to a complaint about the syntax of this content."""
    return f"; it holds zero bytes, and {UNMARKED}" if b"\0" in content else ""


def checked_text(content: bytes, given: str | None) -> str:
    """Decode a whole text that is in memory, by the rules for a text file.

    Raises:
        BadRecordError: It is no text in the encoding that its mark or `given` names.
    """
    encoding = encoding_of(content, given)
    try:
        refuse_garbling(content, encoding)
        content = b"".join(to_utf8(iter([content]), encoding))
        if not is_text(content, encoding):
            raise BadRecordError(NOT_TEXT)
        return content.decode()
    except BadFileError as error:
        raise BadRecordError(str(error)) from None
    except UnicodeDecodeError as error:
        raise BadRecordError(invalid_bytes(error, encoding)) from None


def _as_utf8(start: bytes) -> str | None:
    """Return the text, less a character that is cut at its end, or None if it is not UTF-8."""
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return None
