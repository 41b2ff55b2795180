"""Which files in the inbox have settled. Nothing here opens a file, so size costs nothing."""

import os
import re
import stat
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from fold_assets.automation.filing import DONE, SET_ASIDE, files_under, is_taken_whole
from fold_assets.automation.settings import InboxSettings
from fold_assets.readers.formats.identify import format_by_name
from fold_assets.readers.names import is_hidden

_TEMPORARY = re.compile(
    r"(.+?)(\.(te?mp|part|partial|filepart|crdownload|download|incomplete|inprogress|aria2"
    r"|_COPYING_|!qB)|_\.gstmp|~)",
    re.IGNORECASE,
)
# The AWS command line adds eight random hexadecimal digits. Eight figures may be a date.
_RANDOM_SUFFIX = re.compile(r"(.+)\.(?!\d{8})[0-9a-fA-F]{8}")


@dataclass(frozen=True)
class Arrival:
    """A file, or a folder that is a dataset and is taken whole."""

    name: Path
    """Its path inside the inbox."""
    changed: float


@dataclass
class Arrivals:
    ready: list[Arrival] = field(default_factory=list)
    """In the order in which they are to be taken."""
    waiting: dict[Path, str] = field(default_factory=dict)
    """The others, each with its reason."""


def changed_at(path: Path) -> float:
    """The inode's time, which no copy can set back as it does the time of modification."""
    status = path.lstat()
    own = status.st_ctime
    if stat.S_ISDIR(status.st_mode):
        with suppress(PermissionError):
            return max([own, *map(changed_at, path.iterdir())])
    try:
        return max(own, path.stat().st_ctime)
    except OSError:  # a link that leads nowhere
        return own


def look(inbox: Path, settings: InboxSettings, now: float | None = None) -> Arrivals:
    found = Arrivals()
    arrivals = list(_walk(inbox, inbox, found.waiting)) if inbox.exists() else []
    now = time.time() if now is None else now
    being_written = _open_for_writing() if arrivals else set()
    first_unsettled = None
    for arrival in arrivals:
        quiet = now - arrival.changed
        if quiet < settings.settle_seconds:
            reason = f"changed in the last {settings.settle_seconds:g} s"
        elif Path(os.path.realpath(inbox / arrival.name)) in being_written:
            reason = "is open for writing"
        elif first_unsettled and quiet < settings.settle_seconds + settings.overtake_seconds:
            reason = f"comes after {first_unsettled}"
        else:
            found.ready.append(arrival)
            continue
        found.waiting[arrival.name] = reason
        first_unsettled = first_unsettled or arrival.name
    return found


def _final_name(name: str) -> str | None:
    """If this is a temporary name, the one that the copy will have."""
    if found := _TEMPORARY.fullmatch(name):
        return found[1]
    found = _RANDOM_SUFFIX.fullmatch(name)
    return found[1] if found and format_by_name(found[1]) else None


def _walk(inbox: Path, folder: Path, waiting: dict[Path, str]) -> Iterator[Arrival]:
    """In the order in which `ingest` takes a folder."""
    if not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
        waiting[folder.relative_to(inbox)] = "is a folder that this user may not change"
        return
    if is_taken_whole(folder, inbox):
        yield from _whole(inbox, folder, waiting)
        return
    paths = sorted(path for path in folder.iterdir() if not is_hidden(path.name))
    unfinished = {_final_name(path.name) for path in paths}
    for path in paths:
        name = path.relative_to(inbox)
        # A copy may rename or delete a file at any moment.
        with suppress(FileNotFoundError):
            if _final_name(path.name):
                waiting[name] = "has a temporary name"
            elif stat.S_ISDIR(path.lstat().st_mode):
                if str(name) not in (DONE, SET_ASIDE):
                    yield from _walk(inbox, path, waiting)
            elif path.name in unfinished and not path.with_name(f"{path.name}~").exists():
                waiting[name] = "has a temporary file of its name beside it"
            else:
                yield Arrival(name, changed_at(path))


def _whole(inbox: Path, folder: Path, waiting: dict[Path, str]) -> Iterator[Arrival]:
    for inside in (path.relative_to(folder) for path in files_under(folder)):
        # An editor's backup stays for good.
        if _final_name(inside.name.rstrip("~")) and not any(map(is_hidden, inside.parts)):
            waiting[folder.relative_to(inbox)] = f"holds {inside}, which has a temporary name"
            return
    yield Arrival(folder.relative_to(inbox), changed_at(folder))


def _open_for_writing() -> set[Path]:
    """The files and their folders, for the processes that /proc shows this user."""
    paths = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            for link in (process / "fd").iterdir():
                with suppress(OSError):
                    # A link's own mode is how its file is open.
                    if link.lstat().st_mode & stat.S_IWUSR:
                        file = link.readlink()
                        paths |= {file, *file.parents}
    return paths
