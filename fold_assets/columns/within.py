"""Hashing a row's values in the columns of `--within`, whatever types its file gave them."""

import hashlib
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from operator import itemgetter
from typing import Any

from fold_assets.columns.convert import json_text
from fold_assets.columns.ordering import comparable

_WHOLE_WITH_ZEROS = re.compile(r"(-?[0-9]+)\.0+")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def within_key(values: Sequence[Any]) -> int | None:
    """Hash one value for each column to 64 bits. Return None if all are empty.

    The values are as JSON can say them. The hash belongs to the stored format.
    """
    return _hashed(*(spelled(v) if isinstance(v, list | dict) else v for v in values))


# Most columns have few values. `typed` keeps true apart from 1.
@lru_cache(maxsize=1 << 12, typed=True)
def _hashed(*values: Any) -> int | None:
    texts = list(map(spelled, values))
    digest = hashlib.sha256(json_text(texts).encode(errors="backslashreplace")).digest()
    return int.from_bytes(digest[:8], "little") if any(texts) else None


def spelled(value: Any) -> str:
    """Return one text for all the ways in which files write a value. Null gives the empty text."""
    # Only the whole is encoded, since each encoding would double the backslashes inside.
    return plain if isinstance(plain := _plain(value), str) else json_text(plain)


def _plain(value: Any) -> Any:
    """Return the value with texts as its leaves, and without what is empty in its objects."""
    if value is None or value != value:
        return ""
    if isinstance(value, str):
        return _spelled_text(value)
    if isinstance(value, dict):
        # Parquet fills in the keys that JSON leaves out.
        keys = sorted(value)
        members = zip(keys, map(_plain, map(value.get, keys)), strict=True)
        return dict(filter(itemgetter(1), members)) or ""
    if isinstance(value, list):
        return list(map(_plain, value)) or ""
    return json_text(int(value) if isinstance(value, float) and value.is_integer() else value)


def _spelled_text(text: str) -> str:
    # Other texts that spell numbers stay: "007" and "1.10" are names, and "nan" is a language.
    if whole := _WHOLE_WITH_ZEROS.fullmatch(text):
        return whole[1]
    if text[4:5] == "-" and isinstance(time := comparable(text), datetime):
        return f"{(time - _EPOCH) // timedelta(microseconds=1)}us"
    return text
