"""Reads an archive as one input. Its rows run on from member to member."""

import hashlib
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.readers import limits, names
from fold_assets.readers.archives import tar_members, webdataset, zip_members
from fold_assets.readers.archives.archive import Archive, Member
from fold_assets.readers.chunks import Chunk, Rejected
from fold_assets.readers.errors import BadFileError, InputError
from fold_assets.readers.fields import Fields
from fold_assets.readers.formats.identify import ARCHIVES, NotDataError, identify, reader_of
from fold_assets.readers.inputs import Input
from fold_assets.readers.layouts import hive, splits
from fold_assets.readers.layouts.dataset import Layout
from fold_assets.readers.layouts.file_kinds import by_extension
from fold_assets.readers.layouts.selection import Datasets, Taken, select
from fold_assets.readers.open_file import OpenFile
from fold_assets.readers.options import ReadOptions
from fold_assets.readers.trees.tree import Entry

_MEMBERS_A_CHUNK = 1024


class ArchiveReading:
    """Lists the archive and chooses its members at once; `chunks` then reads those."""

    def __init__(self, file: Input, kind: str, options: ReadOptions) -> None:
        self._file, self._kind, self._options = file, kind, _for_members(options, file.name)
        self._pass: OpenFile | None = None
        self.fields = Fields(options)
        """Those of the last member with records."""
        self.skipped: list[tuple[str, str]] = []
        self.layouts: list[Layout] = []
        self._archive = Archive(file.location, file.size, self._scan)
        self._groups = self._samples(self._archive)
        self._taken = self._select(self._archive)

    @property
    def members(self) -> list[str]:
        """The paths of those that the options choose."""
        return [each.entry.path for each in self._taken]

    @property
    def members_sha256(self) -> str:
        return hashlib.sha256("\0".join(self.members).encode()).hexdigest()

    @property
    def consumed(self) -> int:
        return self._pass.consumed if self._pass else 0

    def chunks(self, label: str) -> Iterator[Chunk]:
        archive, samples, taken = self._archive, self._groups, self._taken
        places = {each.entry.path: each.place(archive.listing) for each in taken}
        columns, layouts = hive.partitions(places.values())
        self.layouts += layouts
        columns_of = {path: columns.get(place, {}) for path, place in places.items()}
        if samples:
            groups = {path: samples[path] for path in places}
            return self._sample_chunks(archive, groups, columns_of, label)
        return _joined(self._member_chunks(archive, taken, columns_of))

    def _scan(self) -> Generator[Member]:
        with OpenFile(self._file.local(), self._file.name, self._options, self._file.spool) as file:
            file.open()
            self._pass = file
            yield from (
                tar_members.members(file.blocks)
                if self._kind == "tar"
                else zip_members.members(file)
            )

    def _samples(self, archive: Archive) -> dict[str, list[str]]:
        """If it is a WebDataset, its listing is cut down to one member for each sample."""
        listing, options = archive.listing, self._options
        wanted = [entry.path for entry in listing.entries if not options.leaves_out(entry.name)]
        if samples := webdataset.samples(wanted):
            used = {path for group in samples.values() for path in group}
            listing.skipped += [
                (archive.location(path), options.leaves_out(name) or "in no sample with a text")
                for path, name, _ in listing.entries
                if path not in used
            ]
            listing.entries = [Entry(path, path[1:], asked_for=True) for path in samples]
            self.layouts.append(Layout(self._file.location, "webdataset", "a WebDataset"))
        return samples

    def _select(self, archive: Archive) -> list[Taken]:
        file, options = self._file, self._options
        in_split = bool(splits.matching(list(splits.by_name([file.name]).values()), options.split))
        try:
            selection = select(
                archive.listing, Datasets(archive), options, file.spool, in_split=in_split
            )
        except InputError as error:
            inside = error.location.removeprefix(self._file.location).lstrip("/")
            raise BadFileError(f"{inside}: {error.reason}" if inside else error.reason) from None
        self.skipped += selection.skipped
        self.layouts += selection.layouts
        return selection.taken

    def _sample_chunks(
        self,
        archive: Archive,
        groups: dict[str, list[str]],
        columns_of: dict[str, hive.Columns],
        label: str,
    ) -> Iterator[Chunk]:
        reader = webdataset.SampleReader(groups, self._options)
        members = archive.members({path for group in groups.values() for path in group})
        for chunk in reader.chunks(members, label):
            self.fields = reader.fields or self.fields
            rows = chunk.table["row"].to_pylist()
            start, rejected = 0, chunk.rejected
            for columns, run in groupby(columns_of[reader.mains[row - 1]] for row in rows):
                table = chunk.table.slice(start, len(list(run)))
                yield from hive.with_columns([Chunk(table, rejected)], columns)
                start, rejected = start + len(table), []
            if not rows:
                yield chunk

    def _member_chunks(
        self, archive: Archive, taken: list[Taken], columns_of: dict[str, hive.Columns]
    ) -> Iterator[Chunk]:
        entries = {each.entry.path: each.entry for each in taken}
        last_row = 0
        for path, member in archive.members(set(entries)):
            name, before = entries[path].name, last_row
            try:
                for chunk in hive.with_columns(self._read(entries[path], member), columns_of[path]):
                    rows = pc.add(chunk.table["row"], before)
                    rejected = [
                        Rejected(before + row, f"{name}, row {row:,}: {reason}")
                        for row, reason in chunk.rejected
                    ]
                    last_row = max(last_row, *rows[-1:].to_pylist(), *(r.row for r in rejected), 0)
                    position = chunk.table.column_names.index("row")
                    field = chunk.table.field(position)
                    yield Chunk(chunk.table.set_column(position, field, rows), rejected)
            except BadFileError as error:
                raise BadFileError(f"{name}: {error}") from None

    def _read(self, entry: Entry, member: Member) -> Iterator[Chunk]:
        location = f"{self._file.location}{entry.path}"
        with OpenFile(member.blocks(), entry.name, self._options, self._file.spool) as file:
            try:
                kind = identify(file)
            except NotDataError as error:
                if entry.asked_for or by_extension(entry.name):
                    raise
                self.skipped.append((location, str(error).removeprefix("is ")))
                return
            if kind in ARCHIVES:
                self.skipped.append(
                    (location, "an archive inside an archive; unpack the outer one")
                )
                return
            for chunk in reader_of(kind)(file):
                self.fields = file.fields if file.fields.texts else self.fields
                yield chunk
            file.fields.require_all_seen()


def _for_members(options: ReadOptions, name: str) -> ReadOptions:
    """What the archive's own name has answered is not asked of its members again."""
    if names.covered(name, options.include):
        options = replace(options, include=(*options.include, "*"))
    return options


def _joined(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Small members share a chunk, since every later step has a cost for each."""
    held: list[Chunk] = []
    size = 0

    def together() -> Chunk:
        table = pa.concat_tables(chunk.table for chunk in held)
        rejected = [record for chunk in held for record in chunk.rejected]
        return Chunk(table.combine_chunks(), rejected)

    for chunk in chunks:
        size += chunk.table.nbytes
        alike = held and chunk.table.schema.equals(held[0].table.schema, check_metadata=True)
        if held and (not alike or size > limits.CHUNK_BYTES or len(held) == _MEMBERS_A_CHUNK):
            yield together()
            held, size = [], chunk.table.nbytes
        held.append(chunk)
    if held:
        yield together()
