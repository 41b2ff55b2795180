"""CSV and TSV. Every value stays text. The row is the line on which a record begins."""

import csv
from collections.abc import Iterator
from copy import copy
from functools import partial
from itertools import chain, islice
from typing import Any

from fold_assets.readers import limits
from fold_assets.readers.chunks import Chunk, Rejected
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.fields import text_path
from fold_assets.readers.formats import column_advice
from fold_assets.readers.formats.backslashes import ESCAPES
from fold_assets.readers.formats.header import Header, find_header
from fold_assets.readers.formats.headerless import find_grid
from fold_assets.readers.formats.records import batched, record_chunks
from fold_assets.readers.open_file import OpenFile, split_lines
from fold_assets.readers.text_checks import NOT_TEXT, is_text, reason_to_reject

# More delimiters than any text within the limit has; as cells they would fill the memory.
_MOST_CELLS = limits.MAX_DOCUMENT // 4


def chunks(source: OpenFile) -> Iterator[Chunk]:
    if not source.head.strip() and len(source.head) < limits.BLOCK:
        return iter(())
    header = header_of(source)
    if not (header and header.in_file) and not is_text(source.head, source.encoding):
        raise BadFileError(f"holds {NOT_TEXT}")
    if header is None:
        column_advice.refuse(source)
    # This only checks the names. The choice is made from the values of the first records.
    copy(source.fields).choose([dict.fromkeys(header.names, "")])
    return record_chunks(batched(_records(source, header)), source.label, source.fields)


def header_of(source: OpenFile) -> Header | None:
    """Return the file's own header or one that numbers its columns, if it has the text field."""
    if not source.options.no_header:
        return find_header(source.head, source.options)
    grid = find_grid(source.head)
    if not grid.rows and len(source.head) >= limits.BLOCK:
        raise BadFileError("its first megabyte has no whole row to show the columns; add a header")
    return grid.header if text_path(dict.fromkeys(grid.header.names), source.options) else None


class _Lines:
    """Decodes lines for the parser, and remembers what the current record has held."""

    def __init__(self, source: OpenFile, header: Header) -> None:
        self._source = source
        self._header = header
        self._delimiter = header.delimiter.encode()
        self.size = 0
        self.problem: str | None = None

    def __iter__(self) -> Iterator[str]:
        for line in self._with_doubled_quotes():
            self.size += len(line)
            if self.size > limits.MAX_CSV_RECORD or (
                len(line) > _MOST_CELLS and line.count(self._delimiter) > _MOST_CELLS
            ):
                raise csv.Error("field larger than field limit")
            try:
                yield line.decode()
            except UnicodeDecodeError as error:
                self.problem = reason_to_reject(error, self._source.encoding)
                yield line.decode(errors="replace")

    def _with_doubled_quotes(self) -> Iterator[bytes]:
        """How quotes are escaped is decided at the first line for which it matters."""
        lines = chain.from_iterable(split_lines(self._source.blocks, bare_return=True))
        yield from islice(lines, self._header.lines)
        for line in lines:
            if b"\\" in line and self._header.quoted and ESCAPES.search(line):
                yield from self._decided(chain([line], lines))
                return
            yield line

    def _decided(self, lines: Iterator[bytes]) -> Iterator[bytes]:
        # The proof may come only at the file's end, so the lines up to it wait on disk.
        quoting, waiting = self._header.quoting, self._source.scratch_file()

        def kept() -> Iterator[bytes]:
            for line in lines:
                waiting.write(line)
                yield line

        # The parser asks for a second line of a record only inside quotes.
        backslashes = quoting.uses_backslashes(kept(), in_quotes=self.size > 0)
        waiting.seek(0)
        again = split_lines(iter(partial(waiting.read, limits.BLOCK), b""), bare_return=True)
        for line in chain(chain.from_iterable(again), lines):
            yield quoting.doubled(line, in_quotes=self.size > 0) if backslashes else line


def _records(source: OpenFile, header: Header) -> Iterator[tuple[int, Any, int] | Rejected]:
    lines = _Lines(source, header)
    feed = iter(lines)
    for _ in range(header.lines):
        next(feed)
    if lines.problem:
        raise BadFileError(f"the header has {lines.problem}")
    reader = header.reader(feed)
    width = len(header.names)
    others = "the header has" if header.in_file else "most rows have"
    while True:
        row = header.lines + reader.line_num + 1
        lines.size, lines.problem = 0, None
        try:
            cells = next(reader, None)
        except csv.Error as error:
            yield _misquoted(error, row, header.lines + reader.line_num)
            continue
        if cells is None:
            return
        if lines.problem:
            yield Rejected(row, lines.problem)
        elif not _is_filler(cells, header):
            if len(cells) < header.needed or any(cells[width:]):
                yield Rejected(row, f"{len(cells):,} fields where {others} {width}")
            else:
                yield row, header.record(cells), lines.size


def _is_filler(cells: list[str], header: Header) -> bool:
    """An empty line, an empty spreadsheet row, or the header again where files were joined."""
    if len(header.cells) == 1:
        return cells in ([], ["\x1a"])
    if not any(cells) or cells == ["\x1a"] or (len(cells) == 1 and cells[0].isspace()):
        return True
    if not header.in_file or cells[-1] != header.cells[-1]:
        return False
    return [cells[0].lstrip("\ufeff"), *cells[1:]] == header.cells


def _misquoted(error: csv.Error, first: int, last: int) -> Rejected:
    """Rejects a bad line. A bad record of several lines may have swallowed others, and fails."""
    if "field limit" in str(error):
        raise BadFileError(f"at line {first:,} a quote is never closed, or {limits.TOO_LONG}")
    if "end of data" in str(error):
        raise BadFileError(f"is truncated, or the quote opened at line {first:,} is never closed")
    if last > first:
        raise BadFileError(f"the quotes in lines {first:,} to {last:,} do not pair up")
    return Rejected(first, "a quote inside a quoted field is not doubled")
