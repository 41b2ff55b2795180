"""Paths that a user gives for something that has to be on a disk."""

import os
import re
from pathlib import Path

from fold_native.errors import FoldError

# `pathlib` turns s3://bucket into s3:/bucket, so one slash is enough to make a URL.
_SCHEME = re.compile(r"\s*(?:[\w+.-]+::)*([a-z][a-z0-9+.-]+):/", re.IGNORECASE)
_FILE_SCHEME = re.compile(r"\Afile:(//)?(?=/(?!/))")


def local_path(given: str | os.PathLike[str], reason: str) -> Path:
    """Return the path with `~` expanded. A file:/// URL is a path too.

    Raises:
        FoldError: It is another URL. The message gives the `reason`, and only the URL's scheme,
            since the rest may hold a password.
    """
    text = _FILE_SCHEME.sub("", os.fsdecode(given))
    if url := _SCHEME.match(text):
        raise FoldError(f"{url[1]}://... is a URL, and {reason}")
    return Path(os.path.expanduser(text))  # noqa: PTH111 - leaves an unknown user alone


def require_utf8(path: str | os.PathLike[str]) -> None:
    """Refuse a path that DuckDB, Arrow and Dagster can neither open nor record."""
    raw = os.fsencode(path)
    try:
        raw.decode()
    except UnicodeDecodeError:
        shown = raw.decode(errors="backslashreplace")
        raise FoldError(f"the path {shown} is not UTF-8; rename it, or choose another") from None
