"""An open input, as the formats' readers see it."""

import hashlib
import io
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import IO

from fold_assets.readers import limits
from fold_assets.readers.compression import ahead, codec_of, decompress
from fold_assets.readers.encodings import encoding_of, to_utf8
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.fields import Fields
from fold_assets.readers.options import ReadOptions
from fold_assets.readers.slices import Portion, Spread, in_turn
from fold_assets.readers.text_checks import refuse_garbling

_MAX_LAYERS = 3


class OpenFile(ExitStack):
    """A file's content, decompressed. `head` is its start; `blocks` streams all of it, once.

    The file is a path, or the raw blocks of an archive's member.
    """

    def __init__(
        self, path: Path | Iterator[bytes], name: str, options: ReadOptions, spool: Path
    ) -> None:
        super().__init__()
        self.name = name
        self.label = name
        """What derived ids begin with. It does not depend on where the file lies."""
        self.options = options
        self.fields = Fields(options)
        self.encoding: str | None = None
        self.spread: Spread = in_turn
        self.keys: dict[str, None] = {}
        """Of the JSON records so far."""
        self.portion: Portion | None = None
        """If only that is to be read."""
        self._path = path
        self.spool = spool
        self.compressed = False
        self.size = 0
        self.consumed = 0
        self.head = b""
        self.blocks: Iterator[bytes] = iter(())

    def open(self) -> None:
        raw = self._path
        if isinstance(raw, Path):
            self.size = raw.stat().st_size
            raw = self._raw(self.enter_context(raw.open("rb")))
        self.head, self.blocks = peek(raw)
        for _ in range(_MAX_LAYERS):
            if not (codec := codec_of(self.head)):
                break
            self.compressed = True
            self.head, self.blocks = peek(decompress(codec, self.blocks))
        if self.compressed and len(self.head) >= limits.BLOCK:
            self.blocks = self.enter_context(closing(ahead(self.blocks)))
        # Shards of one name arrive in folder after folder, so the name alone would repeat ids.
        mark = hashlib.sha256(self.head).hexdigest()[:8]
        self.label = f"{self.name.rpartition('/')[2]}@{mark}"

    def _raw(self, file: IO[bytes]) -> Iterator[bytes]:
        while block := file.read(limits.BLOCK):
            self.consumed += len(block)
            yield block

    def blocks_between(self, start: int, stop: int) -> Iterator[bytes]:
        """Of a file with a `plain_path`. They end where those of the whole file do."""
        file = self.seekable()
        file.seek(start)
        while block := file.read(min(limits.BLOCK - start % limits.BLOCK, stop - start)):
            start += len(block)
            yield block

    def decode(self) -> None:
        """Makes `head` and `blocks` UTF-8, for the formats that are text."""
        self.encoding = encoding_of(self.head, self.options.encoding)
        refuse_garbling(self.head, self.encoding)
        self.head, self.blocks = peek(to_utf8(self.blocks, self.encoding))

    @property
    def ends_lines_with_return(self) -> bool:
        return b"\n" not in self.head and b"\r" in self.head[:-1]

    @property
    def plain_path(self) -> Path | None:
        """The file, if it holds the content as it is."""
        return self._path if isinstance(self._path, Path) and not self.compressed else None

    def seekable(self) -> IO[bytes]:
        """The content as a file, for formats that are read from their end."""
        if self.plain_path:
            return self.enter_context(self.plain_path.open("rb"))
        self.spool.mkdir(parents=True, exist_ok=True)
        copy = self.enter_context(tempfile.TemporaryFile(dir=self.spool))  # noqa: SIM115
        copy.writelines(self.blocks)
        copy.flush()
        copy.seek(0)
        return copy

    def advance(self, share: float) -> None:
        """Progress, from a reader that does not use `blocks`."""
        self.consumed = max(self.consumed, int(share * self.size))

    def scratch_file(self) -> IO[bytes]:
        """A file that lasts as long as this one is open, in memory while it is small."""
        self.spool.mkdir(parents=True, exist_ok=True)
        file = tempfile.SpooledTemporaryFile(limits.CHUNK_BYTES, dir=str(self.spool))  # noqa: SIM115
        return self.enter_context(file)


def peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first block's worth of a stream, and the whole stream."""
    parts = []
    size = 0
    for block in blocks:
        parts.append(block)
        size += len(block)
        if size >= limits.BLOCK:
            break
    head = b"".join(parts)
    return head[: limits.BLOCK], chain([head], blocks)


def split_lines(
    blocks: Iterator[bytes], *, bare_return: bool = False, count: int = 0
) -> Iterator[list[bytes]]:
    """Lines with their ends, a block's worth at a time. Only `bare_return` lets CR end one.

    `count` is the number of lines before these.
    """
    pending: list[bytes] = []
    size = 0
    for block in blocks:
        lines = block.splitlines(keepends=True) if bare_return else io.BytesIO(block).readlines()
        if not lines:
            continue
        ended = []
        if bare_return and pending and pending[-1].endswith(b"\r") and lines[0] != b"\n":
            ended, pending, size = [b"".join(pending)], [], 0
        if size + len(lines[0]) > limits.MAX_RECORD:
            raise BadFileError(f"line {count + 1:,} {limits.ENDLESS}")
        unfinished = None if lines[-1].endswith(b"\n") else lines.pop()
        if lines and pending:
            lines[0], pending, size = b"".join([*pending, lines[0]]), [], 0
        if unfinished:
            pending.append(unfinished)
            size += len(unfinished)
        if lines := ended + lines:
            count += len(lines)
            yield lines
    if pending:
        lines, pending = [b"".join(pending)], []
        yield lines
