"""Finding the images, sounds, videos and files that an input's columns hold or point to."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from fold_assets.columns.convert import json_values
from fold_assets.columns.media import media_key
from fold_assets.columns.types import is_json, is_list, is_string
from fold_assets.columns.within import spelled

Media = dict[int, list[bytes | str]]
"""The media of each row that has any, by the row's position."""

# Extensions that text has too, such as svg and ts, or that end a host's name, are left out.
_EXTENSIONS = (
    "jpg|jpeg|png|gif|webp|bmp|tif|tiff|avif|heic|jxl|jp2|ppm|pgm"
    "|wav|mp3|flac|ogg|opus|m4a|aac|wma|aiff"
    "|mp4|m4v|mkv|webm|avi|mov|mpg|mpeg|wmv|flv"
)
_SUFFIXES = "url|uri|link|path|file|file_?name|file_?path|name|bytes|data|base64|b64|id"
_MEDIA_NAME = re.compile(
    rf"(image|img|picture|photo|audio|video|pdf)s?([_ -]?({_SUFFIXES})s?)?([_ -]?[0-9]+)?"
    rf"|files|attachments?|(.+\.)?({_EXTENSIONS})"
)
_PLACE_NAME = re.compile(
    r"(.+_)?(file|path|(image|img|audio|video)s?)|url|file_?(name|path|url)|speech|sound|frames"
)
"""These may also say where a text came from, or hold words, so their values decide."""
_MEDIA_PLACE = rf"(?i)\.({_EXTENSIONS})$"
_STORED_FILE = {"bytes", "path"}
_DECODED_AUDIO = {"array", "sampling_rate"}


def media_in(name: str, column: pa.ChunkedArray) -> Media:
    """Return the media in an input's column, which is recognised by its name or by its type."""
    name = name.strip().lower()
    if _MEDIA_NAME.fullmatch(name):
        # A number under `images` counts them, where one under `image` names it.
        counts = int | float if name.endswith("s") else ()
        values = (None if isinstance(v, counts) else _parsed(v) for v in json_values(column))
        found = (list(_items(value)) for value in values)
    elif _may_hold_files(column, named=bool(is_place := _PLACE_NAME.fullmatch(name))):
        found = (list(_recognised(value, bool(is_place))) for value in json_values(column))
    else:
        return {}
    return {row: media for row, media in enumerate(found) if media}


def _may_hold_files(column: pa.ChunkedArray, *, named: bool) -> bool:
    """Rule out most columns without reading their values into Python."""
    kind = column.type
    if is_string(kind):
        return named and _any_matches(column, _MEDIA_PLACE)
    while is_list(kind):
        kind = kind.value_type
    if is_json(column.type) and not named:
        texts = pa.chunked_array([part.storage for part in column.chunks], kind.storage_type)
        return _any_matches(texts, '"(bytes|path|sampling_rate)":')
    if types.is_struct(kind):
        return set(kind.names) <= _STORED_FILE or set(kind.names) >= _DECODED_AUDIO
    return named or is_json(kind)


def _any_matches(texts: pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())


def _recognised(value: Any, is_place: bool) -> Iterator[bytes | str]:
    """Yield the media of a value whose column's name does not say that it holds any."""
    if isinstance(value, list):
        for item in value:
            yield from _recognised(item, is_place)
    elif isinstance(value, dict):
        if value.keys() == {"path"}:
            yield from _recognised(value["path"], is_place=True)
        elif _is_file(value) or value.keys() >= _DECODED_AUDIO:
            yield from _items(value)
    elif is_place and isinstance(value, str) and re.search(_MEDIA_PLACE, value):
        yield value


def _parsed(value: Any) -> Any:
    """Return the media in a cell of CSV that spells a list or an object, or else the value."""
    if isinstance(value, str) and value.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            media = list(_items(json.loads(value)))
            # An escape may spell half a character, which cannot be hashed.
            media_key(media)
            return media
    return value


def _items(value: Any) -> Iterator[bytes | str]:
    """Yield what stands for each medium in a value. Bytes have come as their Base64."""
    if isinstance(value, list):
        for item in value:
            yield from _items(item)
    elif isinstance(value, dict) and (samples := _samples(value.get("array"))):
        yield samples
    elif isinstance(value, dict) and _is_file({k: v for k, v in value.items() if v is not None}):
        yield from _items(value.get("bytes") or value.get("path"))
    elif not isinstance(value, bool):
        yield from filter(None, [value if isinstance(value, bytes | str) else spelled(value)])


def _is_file(value: dict[str, Any]) -> bool:
    """Say whether this is Hugging Face's bytes and path. A number of bytes is only a size."""
    return value.keys() <= _STORED_FILE and isinstance(value.get("bytes"), str | None)


def _samples(array: Any) -> bytes:
    """Return decoded audio in single precision, which JSON and Parquet agree on."""
    with suppress(ValueError, TypeError, OverflowError), np.errstate(over="ignore"):
        return np.asarray(array or [], "<f4").tobytes()
    return b""
