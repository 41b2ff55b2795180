"""The members of a zip archive."""

import stat
import struct
import unicodedata
import zipfile
import zlib
from collections import Counter
from collections.abc import Generator, Iterator
from functools import partial

from fold_assets.readers import limits
from fold_assets.readers.archives.archive import Member
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.formats.identify import IS_OFFICE_FILE, NotDataError
from fold_assets.readers.open_file import OpenFile

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError, NotImplementedError)
_OF_OFFICE_FILES = {"[Content_Types].xml", "mimetype"}
_ENCRYPTED, _UTF8 = 1, 1 << 11
_UNICODE_PATH = 0x7075


def members(file: OpenFile) -> Generator[Member]:
    content = file.seekable()
    try:
        archive = zipfile.ZipFile(content)
    except _DAMAGE as error:
        raise _damaged(error) from None
    with archive:
        if _OF_OFFICE_FILES & set(archive.namelist()):
            raise NotDataError(IS_OFFICE_FILE)
        for info, name in zip(archive.infolist(), _names(archive), strict=True):
            file.advance(min(1, info.header_offset / file.size))
            regular = not stat.S_ISLNK(info.external_attr >> 16)
            yield Member(name, info.file_size, regular, partial(_content, archive, info))


def _names(archive: zipfile.ZipFile) -> list[str]:
    """Return the members' names with their accents composed, since macOS writes them apart.

    Names that would become equal stay as they are, so that no member is lost.
    """
    names = [_name(info).replace("\\", "/") for info in archive.infolist()]
    composed = {name: unicodedata.normalize("NFC", name) for name in names}
    spellings = Counter(composed.values())
    return [composed[name] if spellings[composed[name]] == 1 else name for name in names]


def _name(info: zipfile.ZipInfo) -> str:
    if info.flag_bits & _UTF8:
        return info.filename
    # Without the flag the format prescribes cp437, but macOS and Info-ZIP write UTF-8 all the same.
    raw = info.orig_filename.encode("cp437")
    try:
        return (_unicode_path(info.extra, raw) or raw).decode()
    except UnicodeDecodeError:
        return info.filename


def _unicode_path(extra: bytes, raw_name: bytes) -> bytes | None:
    """Return the UTF-8 name that Windows archivers add beside a name in the local code page."""
    version_and_checksum = struct.pack("<BI", 1, zlib.crc32(raw_name))
    while len(extra) >= 4:
        kind, size = struct.unpack_from("<HH", extra)
        field, extra = extra[4 : 4 + size], extra[4 + size :]
        if kind == _UNICODE_PATH and field.startswith(version_and_checksum):
            return field.removeprefix(version_and_checksum)
    return None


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
