"""The members of a zip archive."""

import stat
import zipfile
import zlib
from collections.abc import Generator, Iterator
from functools import partial

from fold_assets.readers import limits
from fold_assets.readers.archives.archive import Member
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.formats.identify import IS_OFFICE_FILE, NotDataError
from fold_assets.readers.open_file import OpenFile

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError, NotImplementedError)
_OF_OFFICE_FILES = {"[Content_Types].xml", "mimetype"}
_ENCRYPTED = 1


def members(file: OpenFile) -> Generator[Member]:
    content = file.seekable()
    try:
        archive = zipfile.ZipFile(content)
    except _DAMAGE as error:
        raise _damaged(error) from None
    with archive:
        if _OF_OFFICE_FILES & set(archive.namelist()):
            raise NotDataError(IS_OFFICE_FILE)
        for info in archive.infolist():
            file.advance(min(1, info.header_offset / file.size))
            name = info.filename.replace("\\", "/")
            regular = not stat.S_ISLNK(info.external_attr >> 16)
            yield Member(name, info.file_size, regular, partial(_content, archive, info))


def _content(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Iterator[bytes]:
    if info.flag_bits & _ENCRYPTED:
        raise BadFileError("is encrypted; unpack the archive")
    # zipfile puts no bound on what a block of bzip2 or LZMA expands to.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise BadFileError("is compressed with a method other than deflate; unpack the archive")
    try:
        with archive.open(info) as member:
            while block := member.read(limits.BLOCK):
                yield block
    except _DAMAGE as error:
        raise _damaged(error) from None


def _damaged(cause: object) -> BadFileError:
    return BadFileError(f"the zip archive is truncated or corrupt ({cause})")
