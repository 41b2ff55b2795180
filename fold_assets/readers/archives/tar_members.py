"""The members of a tar archive, in one pass over a stream that may be compressed."""

import os
import tarfile
from collections.abc import Generator, Iterator
from functools import partial
from typing import IO, cast

from fold_assets.readers import limits
from fold_assets.readers.archives.archive import Member
from fold_assets.readers.errors import BadFileError


def members(blocks: Iterator[bytes]) -> Generator[Member]:
    stream = _Forward(blocks)
    try:
        with tarfile.TarFile(fileobj=cast(IO[bytes], stream), encoding="utf-8") as archive:
            while info := archive.next():
                # tarfile would keep every header until the end.
                archive.members.clear()  # type: ignore[attr-defined]
                size = info.size + info.offset_data - info.offset
                name = f"{info.name}/" if info.isdir() else info.name
                yield Member(name, size, info.isreg(), partial(_content, archive, info))
    except (tarfile.TarError, RecursionError, ValueError) as error:
        raise _damaged(error) from None
    # tarfile takes a damaged header, or the end of the file, for the end of the archive.
    if stream.last_read != bytes(tarfile.BLOCKSIZE):
        raise _damaged("the mark that ends it is missing")
    while rest := stream.read(limits.BLOCK):
        if rest.strip(b"\0"):
            raise _damaged("data follows its end")


def _content(archive: tarfile.TarFile, info: tarfile.TarInfo) -> Iterator[bytes]:
    if not info.isreg():
        # A hard link's target is named from the archive's top.
        yield os.fsencode(f"/{info.linkname}" if info.islnk() else info.linkname)
        return
    try:
        file = archive.extractfile(info)
        while file and (block := file.read(limits.BLOCK)):
            yield block
    except tarfile.TarError as error:
        raise _damaged(error) from None


def _damaged(cause: object) -> BadFileError:
    return BadFileError(f"the tar archive is truncated or corrupt ({cause})")


class _Forward:
    """As much of a file as tarfile needs. Its own stream mode reads a header of any size."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = filter(None, blocks)
        self._rest = memoryview(b"")
        self._position = 0
        self.last_read = b""

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        if position < self._position:
            raise tarfile.ReadError("a member overlaps the one before it")
        for _ in self._take(position - self._position):
            pass

    def read(self, size: int) -> bytes:
        if not 0 <= size <= 4 * limits.BLOCK:
            raise tarfile.ReadError("a header is too long")
        self.last_read = b"".join(self._take(size))
        return self.last_read

    def _take(self, size: int) -> Iterator[memoryview]:
        while size and (rest := self._rest or memoryview(next(self._blocks, b""))):
            piece, self._rest = rest[:size], rest[size:]
            size -= len(piece)
            self._position += len(piece)
            yield piece
