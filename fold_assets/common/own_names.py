"""The names that a store gives to the files that come and go.

Users put files of their own into a store's folders, so nothing is deleted for where it lies: only
what has one of these names is.
"""

import re
from pathlib import Path

_SEGMENT_STEM = r"\d{8}-[0-9a-f]{12}"
_TEMPORARY = r"[a-z0-9_]{8}"
"""What `tempfile` adds to a prefix."""

SEGMENT = re.compile(rf"{_SEGMENT_STEM}\.parquet")
SEGMENT_DRAFT = re.compile(rf"{_SEGMENT_STEM}\.[0-9a-f]{{8}}\.draft")
PASSAGES = re.compile(r"[0-9a-f]{64}\.json(\.\d+\.draft)?")
SIGNATURES = re.compile(rf"signatures-({_SEGMENT_STEM}|\d+|{_TEMPORARY})(-[0-9a-f]{{8}})?")
EVALUATION = re.compile(rf"evaluation-draft-{_TEMPORARY}")
WITNESS = re.compile(rf"witness-{_TEMPORARY}")
RUN = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
ROUTES = re.compile(r"routes-[0-9a-f]{12}|routes\.json(\.\d+\.draft)?")
"""Only a store of format 1 has these files. Later formats name routes as they name an index."""
SHARD = re.compile(r"shard-\d{4}-of-\d{4}")
SHARD_LOCK = re.compile(rf"{SHARD.pattern}\.lock")


def named(folder: Path, *patterns: re.Pattern[str]) -> set[Path]:
    """Return what lies in the folder under one of these names, or nothing if it does not exist."""
    return {path for path in folder.glob("*") if any(p.fullmatch(path.name) for p in patterns)}
