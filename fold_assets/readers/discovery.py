"""Turns the paths on a command line into the files to read, in order."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fold_assets.readers import remote
from fold_assets.readers.errors import BadFileError, InputError
from fold_assets.readers.formats.identify import NotDataError, format_by_name, identify, suffix_of
from fold_assets.readers.inputs import Input, local_input, piped_input, storable_name
from fold_assets.readers.open_file import OpenFile
from fold_assets.readers.options import ReadOptions

# What Hadoop, Spark, Delta and archivers leave beside the data.
_MARKER = re.compile(
    r"_(SUCCESS|DONE|temporary|delta_log|spark_metadata|(common_)?metadata|(started|committed)_\d+)"
    r"|.*_\$folder\$|__MACOSX|Thumbs\.db|desktop\.ini"
)
_ABOUT_THE_DATA = re.compile(
    r"(readme|licen[cs]e|copying|notice)(\.\w+)?|(md5|sha\d+)sums(\.txt)?"
    r"|(dataset_infos?|dataset_dict|state|manifest)\.json",
    re.IGNORECASE,
)
_UNFINISHED = {".tmp", ".part", ".partial", ".crdownload", ".incomplete", ".bak"}


@dataclass
class Discovery:
    """The inputs in order, and the (location, reason) of each file that was passed over."""

    inputs: list[Input] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)


def discover(paths: Sequence[str], spool: Path) -> Discovery:
    """Expands folders and globs. Raises InputError for a path that leads to nothing."""
    found = Discovery()
    for path in paths:
        try:
            _expand(path, spool, found)
        except OSError as error:
            if error.filename is None:
                raise
            location = storable_name(str(error.filename))
            raise InputError(location, f"cannot be read: {error.strerror}") from None
    _tell_apart(found.inputs)
    return found


def is_hidden(name: str) -> bool:
    """Whether a file or folder of this name is passed over without a word."""
    return name.startswith(".") or bool(_MARKER.fullmatch(name))


def _expand(given: str, spool: Path, found: Discovery) -> None:
    given = given.removeprefix("file://")
    path = Path(os.path.expanduser(given))  # noqa: PTH111 - leaves an unknown user alone
    if given == "-":
        found.inputs.append(piped_input(None, spool))
    elif remote.is_remote(given):
        inputs, listed = remote.list_inputs(given, spool)
        for each in inputs:
            if not (listed and any(map(is_hidden, each.name.split("/")))):
                _consider(each, found, strictly=True) if listed else found.inputs.append(each)
    elif not given:
        raise InputError("''", "no such file or folder")
    elif path.is_dir():
        _add_folder(path, path, spool, found)
    elif path.is_file():
        # The shell's * brings markers along.
        if not _MARKER.fullmatch(path.name):
            found.inputs.append(local_input(path, path.name, spool))
    elif path.exists():
        found.inputs.append(piped_input(path, spool))
    else:
        _add_matches(str(path), spool, found)


def _add_matches(pattern: str, spool: Path, found: Discovery) -> None:
    if not glob.has_magic(pattern):
        raise InputError(storable_name(pattern), "no such file or folder")
    matches = sorted(map(Path, set(glob.glob(pattern, recursive=True))))  # noqa: PTH207
    if not matches:
        raise InputError(
            storable_name(pattern), "no such file, and no file matches it as a pattern"
        )
    root = next(parent for parent in Path(pattern).parents if not glob.has_magic(str(parent)))
    folder = None
    for match in matches:
        name = match.relative_to(root)
        if any(map(_MARKER.fullmatch, name.parts)) or (folder and match.is_relative_to(folder)):
            continue
        if match.is_dir():
            folder = match
            _add_folder(match, root, spool, found)
        else:
            _add_file(match, root, spool, found, strictly=pattern.endswith("*"))


def _add_folder(folder: Path, root: Path, spool: Path, found: Discovery) -> None:
    for path in _walk(folder, set(), spool, found):
        _add_file(path, root, spool, found, strictly=True)


def _walk(folder: Path, above: set[Path], spool: Path, found: Discovery) -> Iterator[Path]:
    if (real := folder.resolve()) in above:
        found.skipped.append((storable_name(str(folder.absolute())), "a link to a folder above it"))
        return
    if above and spool.resolve().is_relative_to(real) and any(folder.glob("*.duckdb")):
        found.skipped.append((storable_name(str(folder.absolute())), "the store itself"))
        return
    for path in sorted(folder.iterdir()):
        if not is_hidden(path.name):
            yield from _walk(path, above | {real}, spool, found) if path.is_dir() else [path]


def _add_file(path: Path, root: Path, spool: Path, found: Discovery, *, strictly: bool) -> None:
    if path.is_file():
        _consider(
            local_input(path, path.relative_to(root).as_posix(), spool), found, strictly=strictly
        )
    else:
        reason = "not a regular file" if path.exists() else "a broken link"
        found.skipped.append((storable_name(str(path.absolute())), reason))


def _consider(file: Input, found: Discovery, *, strictly: bool) -> None:
    if strictly and (reason := _why_not(file)):
        found.skipped.append((file.location, reason))
    else:
        found.inputs.append(file)


def _why_not(file: Input) -> str | None:
    """Why a file that was not asked for by name or by extension is not taken."""
    if _ABOUT_THE_DATA.fullmatch(file.name.rpartition("/")[2]):
        return "describes the data"
    if format_by_name(file.name):
        return None
    suffix = suffix_of(file.name)
    if suffix in _UNFINISHED:
        return "a temporary or backup file"
    # Shards are often called part-00000 or train.00001-of-01024.
    unknown = f"unknown extension {suffix}" if re.fullmatch(r"\.[a-z]\w*", suffix) else None
    if file.path is None:
        return unknown
    try:
        with OpenFile(file.path, file.name, ReadOptions(), file.spool) as source:
            return unknown if identify(source) == "text" else None
    except NotDataError as error:
        return str(error).removeprefix("is ")
    except BadFileError:
        # Damaged data must fail when it is read, not pass for something else.
        return None


def _tell_apart(inputs: list[Input]) -> None:
    """A text file's name is its id, so namesakes get as many folders as tell them apart."""
    namesakes = defaultdict(list)
    for each in inputs:
        namesakes[each.name].append(each)
    for files in namesakes.values():
        paths = [each.location.split("/") for each in files]
        depth = files[0].name.count("/") + 1
        distinct = len({each.location for each in files})
        while len({"/".join(path[-depth:]) for path in paths}) < distinct:
            depth += 1
        if distinct > 1:
            for each, path in zip(files, paths, strict=True):
                each.name = "/".join(path[-depth:])
