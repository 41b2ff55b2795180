"""Tells which format a file has: by its content first, and by its name where content cannot."""

import json
import re
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import PurePosixPath

from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.fields import text_path
from fold_assets.readers.formats import json_tables
from fold_assets.readers.formats.header import find_header, fits_its_rows
from fold_assets.readers.formats.headerless import find_grid
from fold_assets.readers.names import is_archive
from fold_assets.readers.open_file import OpenFile
from fold_assets.readers.text_checks import NOT_TEXT, is_text

# Each format's name, and the module that reads it.
_MODULES = {
    "parquet": "parquet",
    "arrow": "arrow_ipc",
    "wet": "wet",
    "jsonl": "json_lines",
    "json": "json_array",
    "csv": "delimited",
    "text": "plain_text",
}

_SUFFIXES = {
    "parquet": (".parquet", ".parq", ".pq"),
    "arrow": (".arrow", ".arrows", ".feather", ".ipc"),
    "wet": (".wet", ".warc"),
    "jsonl": (".jsonl", ".ndjson", ".jsonlines", ".ldjson", ".jl"),
    "json": (".json",),
    "csv": (".csv", ".tsv", ".tab", ".psv"),
    "text": (".txt", ".text", ".md", ".markdown", ".rst"),
}
_COMPRESSED = re.compile(r"(\.(gz|gzip|zst|zstd|bz2|xz))+$")
_MAGIC = {
    "parquet": rb"PAR1[\x00-\x1f]",
    "arrow": rb"ARROW1\0\0|\xff\xff\xff\xff",
    "wet": rb"\s*WARC/\d\.\d+\r?\n",
}
ARCHIVES = {"zip": rb"PK\x03\x04|PK\x05\x06", "tar": rb"(?s).{257}ustar(\x0000|  \0)"}
_OFFICE = (".xlsx", ".xlsm", ".docx", ".pptx", ".ods", ".odt", ".epub")
IS_OFFICE_FILE = "is an Office file or an e-book; save it as CSV or as text"
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old Office file; save it as CSV",
    rb"%PDF-": "a PDF; extract its text first",
    rb"\x04\x22\x4d\x18": "compressed with LZ4; decompress it first",
    rb"SQLite format 3\0": "a SQLite database; export the table as Parquet, JSON Lines or CSV",
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run git lfs pull",
}
_BEFORE_A_RECORD = b" \t\xef\xbb\xbf\x1a"


class NotDataError(BadFileError):
    """The file is of no format that can be read."""


def suffix_of(name: str) -> str:
    """The name's extension, under those of compression."""
    return PurePosixPath(_COMPRESSED.sub("", name.lower())).suffix


def format_by_name(name: str) -> str | None:
    suffix = suffix_of(name)
    return next((kind for kind, suffixes in _SUFFIXES.items() if suffix in suffixes), None)


def reader_of(kind: str) -> Callable[[OpenFile], Iterator[Chunk]]:
    module = import_module(f"{__package__}.{_MODULES[kind]}")
    read: Callable[[OpenFile], Iterator[Chunk]] = module.chunks
    return read


def identify(source: OpenFile) -> str:
    """Opens the source and names its format. A source of text is left decoded."""
    source.open()
    if re.match(ARCHIVES["zip"], source.head) and suffix_of(source.name) in _OFFICE:
        raise NotDataError(IS_OFFICE_FILE)
    for kind, magic in (_MAGIC | ARCHIVES).items():
        if re.match(magic, source.head):
            return kind
    for magic, what in _FOREIGN.items():
        if re.match(magic, source.head):
            raise NotDataError(f"is {what}")
    if is_archive(source.name):
        # The oldest kind of tar has no magic, and an empty one is all zeros.
        return "zip" if source.name.lower().endswith(".zip") else "tar"
    named = format_by_name(source.name)
    source.decode()
    if re.match(_MAGIC["wet"], source.head):
        return "wet"
    # Julia shares `.jl` with JSON Lines.
    if source.options.takes_as_source(source.name) and not (named and _holds_json(source, named)):
        _require_text(source)
        return "text"
    if named == "jsonl" or named == "json" or _holds_json(source, named):
        return "json" if _holds_a_json_table(source, named) else _json_layout(source.head, named)
    if named in _MAGIC:
        raise BadFileError(f"is named as {named} but is empty, corrupt or something else")
    if named == "csv":
        return named
    _require_text(source)
    if not source.options.lines and _holds_a_table(source, named):
        return "csv"
    return "jsonl" if not source.head and not named else "text"


def _require_text(source: OpenFile) -> None:
    if not is_text(source.head, source.encoding):
        raise NotDataError(f"holds {NOT_TEXT}")


def _holds_json(source: OpenFile, named: str | None) -> bool:
    """Under a name that says otherwise, only whole records with a text field convince."""
    if named == "text" and source.options.lines:
        return False
    sniffed = named is None and not source.options.lines
    if sniffed and not re.match(rb'\s*(\[\s*\]\s*$|(\[\s*)?\{\s*")', source.head):
        return False
    try:
        first = json.loads(source.head.lstrip().partition(b"\n")[0])
    except (ValueError, RecursionError):
        return sniffed
    if _is_prose(source.head, named):
        return False
    return sniffed or (isinstance(first, dict) and bool(text_path(first, source.options)))


def _is_prose(head: bytes, named: str | None) -> bool:
    """Whether a text merely begins like records. Its name decides how much doubt it takes."""
    lines = [line for line in head.splitlines() if line.strip()]
    others = sum(line.lstrip(_BEFORE_A_RECORD)[:1] not in b"{[" for line in lines)
    return others * 10 > len(lines) if named else others * 2 >= len(lines)


def _holds_a_json_table(source: OpenFile, named: str | None) -> bool:
    outline = json_tables.outline(source.head)
    if named == "jsonl" and not outline.whole:
        return False
    key = json_tables.key_of_records(outline, source.options)
    return key is not None or json_tables.may_be_columns(outline, source.options)


def _json_layout(head: bytes, named: str | None) -> str:
    first, _, rest = head.lstrip().partition(b"\n")
    first = first.strip()
    if first.startswith(b"["):
        # A first line that is a whole value, or junk, with records below it: a bad first record.
        lines_follow = rest.lstrip().startswith(b"{") and first != b"[" and not first.endswith(b",")
        return "jsonl" if lines_follow and (named == "jsonl" or first.endswith(b"]")) else "json"
    indented = first.startswith(b"{") and rest.lstrip().startswith(b'"') and first[-1:] != b"}"
    return "json" if indented else "jsonl"


def _holds_a_table(source: OpenFile, named: str | None) -> bool:
    """Whether the first line is a header. Excel saves tab-separated text as .txt."""
    if source.options.no_header:
        return _holds_bare_rows(source, named)
    header = find_header(source.head[: limits.BLOCK // 16], source.options)
    if header is None or header.lines > 1:
        return False
    if header.needed == 1:
        return named is None and bool(source.options.text_fields)
    if named:
        return header.delimiter == "\t" and fits_its_rows(header, source.head)
    return not header.spaced and all(len(name) < 64 for name in header.names)


def _holds_bare_rows(source: OpenFile, named: str | None) -> bool:
    """Return True for a table without a header. One column looks like any text, so is asked for."""
    if named and suffix_of(source.name) not in (".txt", ".text"):
        return False
    asked = named is None and source.options.text_fields == ("column_1",)
    return asked or find_grid(source.head).is_plainly_a_table
