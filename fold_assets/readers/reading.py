"""Reads one input from start to end, and decides whether it fails."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from fractions import Fraction
from typing import TypeVar

import pyarrow as pa

from fold_assets.columns import unify
from fold_assets.columns.names import FIELD_SEPARATOR
from fold_assets.columns.origin import with_origin
from fold_assets.common.terminal import printable
from fold_assets.readers import limits
from fold_assets.readers.archives.reading import ArchiveReading
from fold_assets.readers.chunks import AnyChunk, Chunk, Rejected
from fold_assets.readers.errors import BadFileError, InputError
from fold_assets.readers.formats import json_lines, parquet
from fold_assets.readers.formats.delta_file import DeltaFile
from fold_assets.readers.formats.identify import ARCHIVES, identify, reader_of
from fold_assets.readers.formats.long_values import LongRow
from fold_assets.readers.formats.tables import table_chunks
from fold_assets.readers.inputs import Input
from fold_assets.readers.keys import requiring_within, with_keys
from fold_assets.readers.layouts import hive
from fold_assets.readers.layouts.dataset import Layout
from fold_assets.readers.open_file import OpenFile
from fold_assets.readers.options import ReadOptions
from fold_assets.readers.slices import Learnt, Portion, Spread, in_turn

Some = TypeVar("Some", bound=AnyChunk)

_PORTIONS = {"parquet": parquet.portions, "jsonl": json_lines.portions}
_ALWAYS_ALLOWED = 10
# A share of the file is known only at its end; this spares the wait when nothing is readable.
_HOPELESS = 100_000


def read(
    input: Input, options: ReadOptions, progress: Callable[[int], None] | None = None
) -> "Reading":
    """`progress` gets the number of raw bytes consumed since its last call."""
    return Reading(input, options, progress)


def list_archive(archive: Input, kind: str, options: ReadOptions) -> ArchiveReading:
    """Chooses its members, and reads none."""
    try:
        return ArchiveReading(archive, kind, options)
    except BadFileError as error:
        raise InputError(archive.location, str(error)) from None
    except OSError as error:
        raise archive.failure(error) from None


class Reading:
    """The chunks of one input. Iterating raises InputError if it fails, perhaps only at its end."""

    def __init__(
        self,
        input: Input,
        options: ReadOptions,
        progress: Callable[[int], None] | None,
        spread: Spread = in_turn,
    ) -> None:
        self._spread = spread
        self._input = input
        self._options = options
        self._progress = progress
        self._reported = 0
        self.format = ""
        self.text_field: str | None = None
        """Several are joined by `FIELD_SEPARATOR`."""
        self.id_field: str | None = None
        self.whole_file = False
        self.skipped: list[tuple[str, str]] = []
        """The members of an archive that were passed over, each with its reason."""
        self.layouts: list[Layout] = []
        """Those found inside an archive."""
        self.members_sha256: str | None = None
        """Stands for the members of an archive that are read."""
        self.learnt: Learnt | None = None
        """By the end of a portion."""

    def __iter__(self) -> Iterator[Chunk]:
        return self.as_whole(self._chunks(None))

    def portions(self) -> list[Portion]:
        """Those in which the file can be read side by side, if there are several."""
        file = self._input
        if file.fetch or file.delta or file.size <= limits.SLICE_BYTES:
            return []
        with (
            self._failing(),
            OpenFile(file.local(), file.name, self._options, file.spool) as source,
        ):
            find = _PORTIONS.get(identify(source))
            found = find(source) if find and source.plain_path else []
        return found if len(found) > 1 else []

    def of_portion(self, portion: Portion) -> Iterator[Chunk]:
        """Those of all portions must pass through `as_whole`."""
        with self._failing():
            yield from self._chunks(portion)

    def as_whole(self, chunks: Iterator[Some]) -> Iterator[Some]:
        """Apply to a file's chunks the rules that span them."""
        with self._failing():
            allowed = self._within_allowance(chunks)
            yield from _widening(requiring_within(allowed, self._options.within))

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except BadFileError as error:
            raise InputError(self._input.location, str(error)) from None
        except MemoryError:
            raise InputError(
                self._input.location, "there is too little memory to read it"
            ) from None
        except pa.ArrowException as error:
            cause = " ".join(str(error).split())[:160]
            raise InputError(self._input.location, f"cannot be read: {cause}") from None
        except OSError as error:
            raise self._input.failure(error) from None

    def _chunks(self, portion: Portion | None) -> Iterator[Chunk]:
        file = self._input
        with OpenFile(file.local(), file.name, self._options, file.spool) as source:
            source.spread, source.portion = self._spread, portion
            if portion and portion.learnt:
                source.fields, source.keys = deepcopy((portion.learnt.fields, portion.learnt.keys))
            self.format = identify(source)
            self.whole_file = self.format == "text" and not self._options.lines
            reader: ArchiveReading | OpenFile = source
            if self.format in ARCHIVES:
                reader = ArchiveReading(file, self.format, self._options)
                self.skipped, self.layouts = reader.skipped, reader.layouts
                self.members_sha256 = reader.members_sha256
                chunks = reader.chunks(source.label)
            elif file.delta:
                chunks = _delta_chunks(source, file.delta)
            else:
                chunks = reader_of(self.format)(source)
            for chunk in hive.with_columns(chunks, file.columns):
                self.text_field = FIELD_SEPARATOR.join(map(".".join, reader.fields.texts)) or None
                self.id_field = ".".join(reader.fields.id) or None
                self._report(reader.consumed)
                yield with_keys(chunk, reader.fields.texts, self._options)
            if not portion or portion.share == 1:
                reader.fields.require_all_seen()
            self.learnt = Learnt(source.fields, source.keys) if portion else None
            self._report(source.size)
        file.check_unchanged()

    def _report(self, consumed: int) -> None:
        if self._progress and consumed > self._reported:
            self._progress(consumed - self._reported)
            self._reported = consumed

    def _within_allowance(self, chunks: Iterator[Some]) -> Iterator[Some]:
        given = self._options.max_rejected
        good = bad = 0
        first = ""
        for chunk in chunks:
            good, bad = good + chunk.documents, bad + len(chunk.rejected)
            rejected = [Rejected(row, printable(reason)) for row, reason in chunk.rejected]
            if rejected and not first:
                first = f"the first, at row {rejected[0].row:,}: {rejected[0].reason}"
            if isinstance(given, int) and bad > given:
                raise _too_many(bad, good, given, first)
            if not isinstance(given, int) and not good and bad >= _HOPELESS:
                break
            yield chunk.rejecting(rejected)
        if bad and not good:
            raise BadFileError(f"no readable record ({bad:,} rejected; {first})")
        if bad > (allowed := allowance(given, good + bad)):
            raise _too_many(bad, good, allowed, first)


def _delta_chunks(source: OpenFile, delta: DeltaFile) -> Iterator[Chunk]:
    batches = (
        each if isinstance(each, LongRow) else delta.as_in_table(each)
        for each in parquet.batches(source)
    )
    return delta.without_deleted(table_chunks(batches, source.label, source.fields))


def allowance(given: int | Fraction | None, records: int) -> int:
    """How many of so many records may be bad."""
    if given is None:
        return max(_ALWAYS_ALLOWED, records // 100)
    return given if isinstance(given, int) else int(given * records)


def _too_many(bad: int, good: int, allowed: int, first: str) -> BadFileError:
    return BadFileError(
        f"{bad:,} of {good + bad:,} records read are bad, and --max-rejected allows "
        f"{allowed:,} ({first})"
    )


def _widening(chunks: Iterator[Some]) -> Iterator[Some]:
    """Lets a file's schema only grow, so that a rare field does not change it back and forth."""
    schema: pa.Schema | None = None
    for chunk in chunks:
        own = chunk.schema
        if schema is not None and not own.equals(schema, check_metadata=True):
            wider = with_origin(unify([schema, own]), schema, own) if chunk.documents else schema
            chunk = chunk.conformed(wider)
        if chunk.documents:
            schema = chunk.schema
        yield chunk
