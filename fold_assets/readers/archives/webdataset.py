"""WebDataset: the members whose names agree up to the first dot are one record.

`0001.txt` is its text, and `0001.json` and `0001.cls` are its columns `json` and `cls`.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from fold_assets.columns.names import EXTRA
from fold_assets.columns.row_fields import CONVERSATION_NAMES
from fold_assets.readers import limits
from fold_assets.readers.archives.archive import Member
from fold_assets.readers.chunks import Chunk, Rejected
from fold_assets.readers.compression import codec_of, decompress
from fold_assets.readers.errors import BadFileError, BadRecordError
from fold_assets.readers.fields import TEXT_NAMES, Fields, locate
from fold_assets.readers.formats.identify import format_by_name, suffix_of
from fold_assets.readers.formats.json_record import parse
from fold_assets.readers.formats.records import batched, record_chunks
from fold_assets.readers.names import describes_data
from fold_assets.readers.options import ReadOptions
from fold_assets.readers.text_checks import checked_text

KEY = "__key__"
_TEXTS = (".txt", ".text")
_INTEGERS = (".cls", ".cls2", ".index", ".inx")
_COMPRESSED = re.compile(r"\.(gz|zst|bz2|xz)$")


def samples(paths: Iterable[str]) -> dict[str, list[str]]:
    """The members of each sample, under the one with its text. Empty for any other archive."""
    groups: dict[str, list[str]] = defaultdict(list)
    for path in paths:
        if format_by_name(path) not in (None, "text", "json"):
            return {}
        if not describes_data(path):
            groups[_split(path)[0]].append(path)
    with_others = [g for g in groups.values() if any(format_by_name(p) != "text" for p in g)]
    with_text = [group for group in with_others if _ending(group, _TEXTS)]
    with_media = [
        g for g in with_others if _ending(g, (".json",)) and not all(map(format_by_name, g))
    ]
    # One pair such as `data.json` and `data.py` is chance.
    paired = len(with_text) or (len(with_media) if len(with_media) > 1 else 0)
    if not paired or paired * 2 < len(with_others):
        return {}
    endings = _TEXTS if with_text else (".json",)
    return {first: group for group in groups.values() if (first := _ending(group, endings))}


def _ending(group: list[str], suffixes: tuple[str, ...]) -> str | None:
    """`0001.txt` rather than `0001.notes.txt`."""
    return min((path for path in group if suffix_of(path) in suffixes), key=len, default=None)


def _split(path: str) -> tuple[str, str]:
    """A member's key, and the name of its column."""
    folder, _, name = path.rpartition("/")
    stem, _, extension = name.partition(".")
    return f"{folder}/{stem}"[1:], _COMPRESSED.sub("", extension.lower()) or "data"


@dataclass
class _Sample:
    record: dict[str, Any]
    missing: int
    size: int = 0
    problem: str | None = None
    binary: dict[str, bytes] = field(default_factory=dict)


class SampleReader:
    """Reads the samples once. A sample's row is its place among them."""

    def __init__(self, groups: Mapping[str, list[str]], options: ReadOptions) -> None:
        self._options = options
        self._main = {path: first for first, group in groups.items() for path in group}
        self._groups = groups
        self._binary: dict[int, dict[str, bytes]] = {}
        self.fields: Fields | None = None
        self.mains: list[str] = []
        """The member with the text of each row so far."""

    def chunks(self, members: Iterable[tuple[str, Member]], label: str) -> Iterator[Chunk]:
        for batch in batched(self._records(members)):
            self.fields = self.fields or Fields(self._named_fields(batch.values))
            binary = {row: self._binary.pop(row) for row in batch.rows}
            for chunk in record_chunks([batch], label, self.fields, from_json=True):
                table, rows = chunk.table, chunk.table["row"].to_pylist()
                for name in dict.fromkeys(name for row in rows for name in binary[row]):
                    values = pa.array([binary[row].get(name) for row in rows], pa.large_binary())
                    table = table.append_column(EXTRA + name, values)
                yield Chunk(table, chunk.rejected)

    def _named_fields(self, records: list[dict[str, Any]]) -> ReadOptions:
        """A field of the JSON sidecar may be named with or without `json.` before it."""

        def first_found(names: list[str]) -> str | None:
            spellings = (spelling for name in names for spelling in (name, f"json.{name}"))
            return next((n for n in spellings if any(locate(r, n) for r in records)), None)

        texts, id_ = self._options.text_fields, self._options.id_field
        main = next(iter(self._groups))
        usual = (
            [_split(main)[1]] if suffix_of(main) in _TEXTS else [*TEXT_NAMES, *CONVERSATION_NAMES]
        )
        return replace(
            self._options,
            text_field=tuple(first_found([text]) or text for text in texts) or first_found(usual),
            id_field=(first_found([id_]) or id_) if id_ else KEY,
        )

    def _records(
        self, members: Iterable[tuple[str, Member]]
    ) -> Iterator[tuple[int, Any, int] | Rejected]:
        begun: dict[str, _Sample] = {}
        held = 0
        for path, member in members:
            main, (key, column) = self._main[path], _split(path)
            sample = begun.setdefault(main, _Sample({KEY: key}, len(self._groups[main])))
            try:
                content = _content(member)
                sample.size, held = sample.size + len(content), held + len(content)
                value = self._decoded(content, suffix_of(path))
                (sample.binary if isinstance(value, bytes) else sample.record)[column] = value
            except BadRecordError as error:
                sample.problem = f"{path[1:]}: {error}"
            if held > limits.MAX_RECORD:
                raise BadFileError(limits.SAMPLES_APART)
            sample.missing -= 1
            if not sample.missing:
                held -= begun.pop(main).size
                self.mains.append(main)
                row = len(self.mains)
                if sample.problem:
                    yield Rejected(row, sample.problem)
                else:
                    self._binary[row] = sample.binary
                    yield row, sample.record, sample.size

    def _decoded(self, content: bytes, suffix: str) -> Any:
        if suffix in _INTEGERS:
            if not re.fullmatch(rb"\s*-?\d{1,18}\s*", content):
                return content.decode(errors="backslashreplace")
            return int(content)
        if not format_by_name(f"sample{suffix}"):
            return content
        text = checked_text(content, self._options.encoding)
        return parse(text.encode(), "utf-8") if suffix == ".json" else text


def _content(member: Member) -> bytes:
    content = _bounded(member.blocks())
    codec = codec_of(content) if _COMPRESSED.search(member.name) else None
    return _bounded(decompress(codec, iter([content]))) if codec else content


def _bounded(blocks: Iterator[bytes]) -> bytes:
    content = bytearray()
    for block in blocks:
        content += block
        if len(content) > limits.MAX_DOCUMENT:
            raise BadRecordError(f"larger than the limit of {limits.MAX_DOCUMENT // limits.MB} MB")
    return bytes(content)
