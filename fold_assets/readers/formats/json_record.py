"""Parses one JSON record, or says exactly what is wrong with it."""

import codecs
import json
import math
import re
from itertools import islice
from typing import Any

import msgspec

from fold_assets.readers import limits
from fold_assets.readers.encodings import invalid_bytes
from fold_assets.readers.errors import BadRecordError
from fold_assets.readers.text_checks import hint_at_encoding

STRING = rb'"(?:[^"\\]++|\\[\s\S])*+"'
# Below this size a record cannot hold too many values.
SMALL = 2 * limits.MAX_VALUES

# Strict and exact: integers of any size stay integers, and strings stay strings.
parse_strictly = msgspec.json.Decoder().decode
STRICT_ERRORS = (msgspec.DecodeError, ValueError, RecursionError)

_UP_TO_A_VALUE = re.compile(rb'(?:[^",\[{]++|%b)*+[,\[{]' % STRING)
_STRING_EVEN_IF_OPEN = re.compile(STRING + b"?")


class BrokenJsonError(BadRecordError):
    """The record's syntax is wrong, so its bounds may be wrong too."""


def parse(record: bytes, encoding: str | None) -> Any:
    if len(record) > SMALL and _too_many_values(record):
        raise BadRecordError(
            f"the record holds more than the limit of {limits.MAX_VALUES:,} values"
        )
    if len(record) > limits.MAX_DOCUMENT and _too_long_a_string(record):
        raise BadRecordError(limits.TOO_LONG)
    try:
        return parse_strictly(record)
    except STRICT_ERRORS:
        return _parse_leniently(record, encoding)


def _parse_leniently(record: bytes, encoding: str | None) -> Any:
    """Also takes NaN and Infinity, which Python writes, and the marks in joined files."""
    try:
        text = record.removeprefix(codecs.BOM_UTF8).decode().rstrip("\r\n")
        value = json.loads(text, parse_float=_finite)
        json.dumps(value, ensure_ascii=False).encode()
    except UnicodeDecodeError as error:
        raise BadRecordError(invalid_bytes(error, encoding)) from None
    except UnicodeEncodeError as error:
        raise BadRecordError(f"a lone surrogate (\\u{ord(error.object[error.start]):x})") from None
    except RecursionError:
        raise BadRecordError(limits.TOO_DEEP) from None
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        where = f"at character {error.pos + 1}{hint_at_encoding(record)}"
        raise BrokenJsonError(f"broken JSON: {cause} {where}") from None
    except ValueError:
        raise BadRecordError("a number is too large to hold") from None
    return value


def _finite(digits: str) -> float:
    if math.isinf(number := float(digits)):
        raise ValueError(digits)
    return number


def _too_long_a_string(record: bytes) -> bool:
    """Measures before parsing, since one emoji makes Python take four bytes for each character."""
    for string in islice(_STRING_EVEN_IF_OPEN.finditer(record), SMALL):
        start, stop = string.span()
        if (excess := stop - start - 2 - limits.MAX_DOCUMENT) > 0:
            # No more than this is lost when escapes are undone.
            escapes = record.count(b"\\", start, stop) + 4 * record.count(b"\\u", start, stop)
            if excess > escapes:
                return True
    return False


def _too_many_values(record: bytes) -> bool:
    """Counts before parsing, since a parsed value takes up to thirty times its bytes."""
    if sum(map(record.count, (b",", b"[", b"{"))) <= limits.MAX_VALUES:
        return False
    position = 0
    for _ in range(limits.MAX_VALUES + 1):
        if not (found := _UP_TO_A_VALUE.match(record, position)):
            return False
        position = found.end()
    return True
