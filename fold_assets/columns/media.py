"""What tells the images, sounds, videos and files of one row from those of another."""

import base64
import hashlib
import re
from collections.abc import Iterable

MEDIA_KEY = "media_key"
"""The column with each row's `media_key`. It is absent, or null, for rows without media."""

_DATA_URL = re.compile(r"data:[\w.+/-]*(?:;[\w.+-]+=[^;,]*)*;base64,")
_BASE64 = re.compile(r"[A-Za-z0-9+/]*={0,2}")
SHORTEST_BASE64 = 256
"""A shorter run of its characters is taken for a word, a digest or a name."""


def is_encoded(text: str) -> bool:
    """Say whether the whole text is bytes in Base64, bare or as a `data:` URL."""
    if prefix := _DATA_URL.match(text):
        return bool(_BASE64.fullmatch(text, prefix.end()))
    return len(text) >= SHORTEST_BASE64 and not len(text) % 4 and bool(_BASE64.fullmatch(text))


def media_key(media: Iterable[bytes | str]) -> int | None:
    """Hash a row's media, in their order, to 64 bits. Return None if it has none.

    Each is given by its bytes, its path or its URL. Bytes count as their Base64, so they are the
    same in Parquet, in JSON and in a `data:` URL. The hash belongs to the stored format.
    """
    digest, found = hashlib.sha256(), False
    for each in filter(None, media):
        if isinstance(each, str):
            prefix = _DATA_URL.match(each)
            content = (each[prefix.end() :] if prefix else each).encode()
        else:
            content = base64.b64encode(each)
        digest.update(len(content).to_bytes(8, "little"))
        digest.update(content)
        found = True
    return int.from_bytes(digest.digest()[:8], "little") if found else None
