"""Where a file goes from the inbox: to done/STAMP/ or set-aside/STAMP/, with a note STAMP.json.

A file is moved before it is read. So the store records where it will stay, and the next file of
the same name can arrive at any moment. Change these folders only with the writer's lock.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple, Self

from fold_assets.common.files import replace_text
from fold_native.disk import sync

DONE, SET_ASIDE = "done", "set-aside"
_STAMP = "%Y-%m-%dT%H%M%S-%f"
_READING = ".reading-"
# For this long, a file that grows after it was taken returns to the inbox.
WATCHED = timedelta(days=1)


class Note(NamedTuple):
    """What became of a file, and its size when it was read."""

    size: int
    words: str


@dataclass
class Claim:
    """Files that have left the inbox and are not registered yet. A mark outlives a crash."""

    inbox: Path
    folder: Path
    attempts: int = 0
    """How often reading them began and did not end."""

    @classmethod
    def new(cls, inbox: Path) -> Self:
        claim = cls(inbox, _new_folder(inbox / DONE))
        claim._mark.touch()
        sync(claim.folder.parent)
        return claim

    @classmethod
    def interrupted(cls, inbox: Path) -> list[Self]:
        marks = sorted((inbox / DONE).glob(f"*{_READING}[0-9]"))
        return [cls(inbox, mark.with_suffix(""), int(mark.name[-1])) for mark in marks]

    @property
    def _mark(self) -> Path:
        return self.folder.with_suffix(f"{_READING}{self.attempts}")

    def count_attempt(self, change: int) -> None:
        """By renaming the mark, which a full disk allows."""
        before = self._mark
        self.attempts += change
        before.replace(self._mark)

    def add(self, name: Path) -> None:
        _move(self.inbox / name, self.folder / name)

    def names(self) -> list[Path]:
        return [path.relative_to(self.folder) for path in files_under(self.folder)]

    def set_aside(self, name: Path, outcome: Note) -> None:
        folder = _new_folder(self.inbox / SET_ASIDE)
        _write_note(folder, {name: outcome})
        _move(self.folder / name, folder / name)

    def close(self, outcomes: Mapping[Path, Note]) -> None:
        if outcomes:
            _write_note(self.folder, outcomes)
        for folder, _, _ in os.walk(self.folder, topdown=False):
            with suppress(OSError):
                Path(folder).rmdir()
        self._mark.unlink()


def files_under(folder: Path) -> list[Path]:
    """Everything but folders, in sorted order. Links are not followed."""
    return sorted(path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())


def files_set_aside(inbox: Path) -> list[Path]:
    return [path for path in files_under(inbox / SET_ASIDE) if path.parent != inbox / SET_ASIDE]


def grown(inbox: Path) -> Iterator[tuple[Path, Path]]:
    """The folder and name of each file that was taken for complete and has grown since."""
    oldest = (datetime.now(UTC) - WATCHED).strftime(_STAMP)
    notes = (note for kind in (DONE, SET_ASIDE) for note in (inbox / kind).glob("*.json"))
    for note in [note for note in notes if note.name >= oldest]:
        folder = note.with_suffix("")
        # People may edit or delete whatever is here.
        with suppress(OSError, ValueError, LookupError, TypeError):
            for line in json.loads(note.read_bytes()):
                if size_of(folder / line["file"]) > line["bytes"]:
                    yield folder, Path(line["file"])


def bring_back(inbox: Path, folder: Path, name: Path) -> None:
    """Return a file to the inbox, in a folder of its own if its name is taken by now."""
    taken = os.path.lexists(inbox / name)
    _move(folder / name, inbox / folder.name / name if taken else inbox / name)


def size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def _new_folder(parent: Path) -> Path:
    folder = parent / datetime.now(UTC).strftime(_STAMP)
    folder.mkdir(parents=True)
    return folder


def _write_note(folder: Path, outcomes: Mapping[Path, Note]) -> None:
    lines = [
        {"file": str(name), "bytes": size, "outcome": words}
        for name, (size, words) in outcomes.items()
    ]
    replace_text(folder.with_suffix(".json"), json.dumps(lines, indent=2) + "\n")


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_symlink() and not source.readlink().is_absolute():
        # It would lead elsewhere from its new place.
        target.unlink(missing_ok=True)
        target.symlink_to(os.path.realpath(source))
        source.unlink()
    else:
        source.rename(target)
