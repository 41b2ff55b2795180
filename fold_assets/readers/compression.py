"""Recognises and undoes gzip, zstd, bzip2 and xz, a bounded block at a time."""

import io
import re
import sys
import zlib
from collections.abc import Callable, Generator, Iterator
from importlib import import_module
from typing import Any

from fold_assets.common import threads
from fold_assets.readers import limits
from fold_assets.readers.errors import BadFileError

_MAGIC = {
    "gzip": rb"\x1f\x8b\x08",
    # The second form is a skippable frame, with which pzstd begins.
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
}
_LONGEST_WINDOW_LOG = 31
_BLOCKS_AHEAD = 8


def codec_of(head: bytes) -> str | None:
    return next((codec for codec, magic in _MAGIC.items() if re.match(magic, head)), None)


def decompress(codec: str, blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Every member of the stream. Fails unless the input ends where a member does."""
    try:
        yield from _gzip(blocks) if codec == "gzip" else _members(blocks, *_decompressor(codec))
    except EOFError:
        raise BadFileError(f"the {codec} data is truncated") from None
    except _CorruptError as error:
        raise BadFileError(f"the {codec} data is corrupt ({error})") from None


def inflate(head: bytes, blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Undo HTTP's deflate. `head` is the start of `blocks`, and shows if zlib's wrapper is there.

    It has no magic, and some servers leave out the wrapper that the standard prescribes.
    """
    wrapped = len(head) > 1 and head[0] & 0x8F == 8 and int.from_bytes(head[:2]) % 31 == 0
    stream = zlib.decompressobj(zlib.MAX_WBITS if wrapped else -zlib.MAX_WBITS)
    try:
        for data in blocks:
            while block := stream.decompress(data, limits.BLOCK):
                yield block
                data = stream.unconsumed_tail
            if stream.unused_data:
                raise BadFileError("the deflate data is corrupt (more follows its end)")
    except zlib.error as error:
        raise BadFileError(f"the deflate data is corrupt ({error})") from None
    if not stream.eof:
        raise BadFileError("the deflate data is truncated")


class _CorruptError(Exception):
    pass


def _gzip(blocks: Iterator[bytes]) -> Iterator[bytes]:
    igzip: Any = import_module("isal.igzip")
    try:
        with igzip.open(io.BufferedReader(_BlockReader(blocks))) as file:
            while block := file.read(limits.BLOCK):
                yield block
    except (igzip.BadGzipFile, igzip.isal_zlib.error) as error:
        raise _CorruptError(error) from None


def _decompressor(codec: str) -> tuple[Callable[[], Any], type[Exception]]:
    if codec == "bzip2":
        import bz2

        return bz2.BZ2Decompressor, OSError
    if codec == "xz":
        import lzma

        return lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), lzma.LZMAError
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    options: dict[int, int] = {zstd.DecompressionParameter.window_log_max: _LONGEST_WINDOW_LOG}
    return lambda: zstd.ZstdDecompressor(options=options), zstd.ZstdError


def _members(
    blocks: Iterator[bytes], start: Callable[[], Any], failure: type[Exception]
) -> Iterator[bytes]:
    # The standard library's file classes take a damaged later member for trailing rubbish,
    # and end without an error.
    member: Any = None
    for data in blocks:
        while data or (member is not None and not member.needs_input):
            if member is None:
                if not (data := data.lstrip(b"\0")):
                    break
                member = start()
            try:
                block, data = member.decompress(data, limits.BLOCK), b""
            except failure as error:
                if "not enough memory" in str(error):
                    raise BadFileError("its zstd window needs more memory than there is") from None
                raise _CorruptError(error) from None
            if member.eof:
                member, data = None, member.unused_data
            yield block
    if member is not None:
        raise EOFError


def ahead(blocks: Iterator[bytes]) -> Generator[bytes]:
    """The same blocks, made by another thread while the caller parses earlier ones."""
    return threads.ahead((block for block in blocks), share=lambda _: 1 / _BLOCKS_AHEAD)


class _BlockReader(io.RawIOBase):
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = filter(None, blocks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count] = self._rest[:count]
        self._rest = self._rest[count:]
        return count
