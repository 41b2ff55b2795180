"""How the places of inputs are spelled.

A place inside the inbox is spelled from the store's folder on, so that the store may move.
"""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fold_assets.readers.inputs import storable_name
from fold_assets.readers.remote import urls

STREAM = re.compile(r"-|/dev/stdin|/(dev|proc/\w+)/fd/\d+")
"""Whatever a shell pipes in comes under one of these names."""
FILED = re.compile(
    r"inbox/(?:done|set-aside)/(?:\d{4}-\d\d-\d\dT\d{6}-\d{6}/)+(?:replace/|append/)?(.+)",
    re.DOTALL,
)
"""Matches the path to which the inbox moved a file. The group is the name it was dropped under."""


class Place(NamedTuple):
    path: str
    part: str = ""
    """What was chosen of a URL by its query, or of an archive by flags."""


def location_of(path: str) -> str:
    """Return the location that an input gets when a user gives this path or URL."""
    if urls.is_remote(path):
        return urls.redact(path).rstrip("/")
    local = os.path.expanduser(path.removeprefix("file://"))  # noqa: PTH111 - as in `discover`
    return storable_name(os.path.abspath(local))  # noqa: PTH100 - links keep their names


def spellings(root: Path, location: str) -> list[str]:
    """Return the paths of a location, the resolved one first. A frame or a pipe has none."""
    if not location.startswith("/"):
        return [location] if urls.is_remote(location) else []
    if STREAM.fullmatch(location) or _is_pipe(location):
        return []
    folder, name = os.path.split(location)
    # A link in the inbox lies there, wherever it leads.
    beside = f"{os.path.realpath(folder).rstrip('/')}/{name}"
    resolved = os.path.realpath(beside) if os.path.islink(beside) else beside  # noqa: PTH114
    inbox = f"{root}/inbox/"
    paths = [resolved, beside, location]
    inside = (p.removeprefix(f"{root}/") if f"{p}/".startswith(inbox) else p for p in paths)
    return list(dict.fromkeys(map(storable_name, inside)))


def dropped_at(paths: list[str]) -> list[str]:
    """Return where the file was dropped, if the inbox has moved it to one of these spellings."""
    return [f"inbox/{filed[1]}" for filed in map(FILED.fullmatch, paths) if filed]


def part_of(origin: Mapping[str, Any]) -> str:
    """Return the `Place.part` of a source that has this origin."""
    part = f"?{origin['query']}" if origin.get("query") else ""
    split, include, exclude, _ = origin.get("chosen_by") or [None] * 4
    if include or exclude or split not in (None, "all"):
        choice = json.dumps([split or "all", sorted(include), sorted(exclude)])
        part += f"#{hashlib.sha256(choice.encode()).hexdigest()[:16]}"
    return part


def in_partition(asset: str, partition: str | None, name: str | None, files: int) -> list[Place]:
    """Return the places of the file listed as `name`, in an upstream's delivery of so many."""
    whole = f"upstream:{json.dumps([asset, partition], ensure_ascii=False)}"
    return [Place(whole)] * (files == 1) + [Place(f"{whole}:{name}")]


def _is_pipe(location: str) -> bool:
    try:
        return Path(location).is_fifo()
    except OSError:
        return False
