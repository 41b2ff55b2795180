"""Where a file goes from the inbox: to done/STAMP/ or set-aside/STAMP/, with a note STAMP.json.

A folder that is a dataset goes as one file does.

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
from fold_assets.readers.layouts.whole import is_dataset
from fold_native.disk import sync

DONE, SET_ASIDE = "done", "set-aside"
FLAG_FOLDERS = ("replace", "append")
"""A file in one of these folders of the inbox is taken as if dropped beside it, with that flag."""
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
        """Of its files, and of its datasets, each of which counts as one."""
        return [path.relative_to(self.folder) for path in _arrivals_under(self.folder)]

    def set_aside(self, name: Path, outcome: Note) -> None:
        folder = _new_folder(self.inbox / SET_ASIDE)
        # The reason may show a command, which must lead to the new place.
        words = outcome.words.replace(str(self.folder), str(folder))
        _write_note(folder, {name: outcome._replace(words=words)})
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


def is_taken_whole(folder: Path, top: Path) -> bool:
    """Say whether a folder below `top` is a dataset. A flag's folder is none, whatever it holds."""
    return folder not in (top, *(top / flag for flag in FLAG_FOLDERS)) and is_dataset(folder)


def _arrivals_under(folder: Path, top: Path | None = None) -> Iterator[Path]:
    for path in sorted(folder.iterdir()) if folder.exists() else ():
        if _is_folder(path) and not is_taken_whole(path, top or folder):
            yield from _arrivals_under(path, top or folder)
        else:
            yield path


def _is_folder(path: Path) -> bool:
    return not path.is_symlink() and path.is_dir()


def files_set_aside(inbox: Path) -> list[Path]:
    return [path for path in files_under(inbox / SET_ASIDE) if path.parent != inbox / SET_ASIDE]


def reasons_set_aside(inbox: Path) -> dict[Path, str]:
    """Return why each file or dataset was set aside, by its path in the inbox. Oldest first."""
    reasons: dict[Path, str] = {}
    for folder in filter(_is_folder, sorted((inbox / SET_ASIDE).glob("*"))):
        reason = "the note with its reason is gone"
        # People may edit or delete whatever is here.
        with suppress(OSError, ValueError, LookupError, TypeError):
            reason = json.loads(folder.with_suffix(".json").read_bytes())[0]["outcome"]
        with suppress(OSError):
            reasons |= {path.relative_to(inbox): reason for path in _arrivals_under(folder)}
    return reasons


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
        return sum(map(size_of, files_under(path))) if _is_folder(path) else path.stat().st_size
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
        for link in files_under(source) if source.is_dir() else ():
            _pin(link, source)
        source.rename(target)


def _pin(link: Path, folder: Path) -> None:
    """A link that leads out of a folder keeps its target when the folder moves."""
    if link.is_symlink() and not link.readlink().is_absolute():
        target = Path(os.path.realpath(link))
        if not target.is_relative_to(folder.resolve()):
            pinned = link.with_name(f".{link.name}.pinned")
            pinned.unlink(missing_ok=True)
            pinned.symlink_to(target)
            pinned.replace(link)
