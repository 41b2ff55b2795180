"""The memory and the files of rows that may change after they were saved (csrc/index/table.h)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_native.errors import CorruptIndexError
from fold_native.index.files import HEADER, Files, Name
from fold_native.region import Region
from fold_native.runtime import checksum, ffi, lib

PATCH_ARRAYS = ("patches", "patch_of", "patched")


class Table:
    """Keeps `table`, a `fold_table`, pointing at its arrays.

    A save writes the changed rows to a journal, commits, and only then overwrites the old ones, so
    that a crash leaves one whole table or the other.
    """

    def __init__(self, table: Any, files: Files, kind: str, stride: int) -> None:
        self._table, self._files, self.name = table, files, Name(kind)
        table.stride = stride
        self.region = Region()
        self._memory = {name: Region() for name in PATCH_ARRAYS}
        self._journal = Name(f"{kind}journal")

    def _bytes(self, rows: int) -> int:
        return 4 * int(self._table.stride) * rows

    @property
    def size(self) -> int:
        return self._bytes(self._table.count)

    @property
    def _rows(self) -> NDArray[np.uint32]:
        return self.region.view(np.uint32, self.size // 4, HEADER).reshape(-1, self._table.stride)

    @property
    def _patches(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        """The rows that have patches, and those patches."""
        count, stride = self._table.patch_count, self._table.stride
        words = self._memory["patches"].view(np.uint32, count * stride)
        return self._memory["patched"].view(np.uint32, count), words.reshape(-1, stride)

    def create(self) -> None:
        self.region = self._files.create(self.name)
        self.reserve(0, 0)

    def load(self, state: dict[str, int]) -> None:
        self._table.count = self._table.saved = state["rows"]
        self._journal = self._journal._replace(serial=state["journal"])
        self.region = self._files.open(self.name, self.size)
        self.reserve(0, 0)
        if state["patches"] and self._files.path(self._journal).exists():
            self._load_journal(state["patches"])

    def copy_from(self, other: "Table") -> None:
        """Take a copy of another's rows, with its patches applied."""
        other.seal()
        self._table.count = other._table.count
        self.region = self._files.copy(self.name, other.region, self.size)
        rows, words = other._patches
        self._rows[rows] = words
        self.reserve(0, 0)

    def state(self) -> dict[str, int]:
        table = self._table
        return {"rows": table.count, "journal": self._journal.serial, "patches": table.patch_count}

    def reserve(self, rows: int, patches: int) -> None:
        """Make room for this many more of each."""
        table = self._table
        patches = min(table.patch_count + patches, table.saved)
        try:
            self.region.reserve(HEADER + self._bytes(table.count + rows))
            self._memory["patch_of"].reserve(4 * table.saved)
            self._memory["patched"].reserve(4 * patches)
            self._memory["patches"].reserve(self._bytes(patches))
            table.room = table.count + rows
        finally:
            table.words = ffi.cast("uint32_t *", self.region.address("char") + HEADER)
            for name, region in self._memory.items():
                setattr(table, name, region.address("uint32_t"))

    def seal(self) -> None:
        lib.fold_table_seal(ffi.addressof(self._table))

    def sync(self) -> list[Name]:
        """Put everything on disk but leave the saved rows alone. Returns the files' names."""
        self.seal()
        self.region.trim(HEADER + self.size)
        self.reserve(0, 0)
        self.region.sync()
        self._journal = self._journal._replace(serial=self._journal.serial + 1)
        if self._table.patch_count:
            words = np.concatenate([array.ravel() for array in self._patches])
            pieces = [(0, words), (words.nbytes, checksum(words).to_bytes(8, "little"))]
            self._files.write(self._journal, pieces).sync()
        return [self.name, self._journal]

    def _load_journal(self, count: int) -> None:
        size = 4 * count + self._bytes(count)
        journal = self._files.open(self._journal, size + 8)
        words = journal.view(np.uint32, size // 4, HEADER)
        if checksum(words) != journal.view(np.uint64, 1, HEADER + size)[0]:
            raise CorruptIndexError("the index's journal does not match its checksum")
        self.reserve(0, count)
        self._table.patch_count = count
        rows, patches = self._patches
        rows[:], patches[:] = words[:count], words[count:].reshape(count, -1)
        self._memory["patch_of"].view(np.uint32, self._table.saved)[rows] = np.arange(1, count + 1)

    def apply_journal(self) -> None:
        """The step after a commit. A journal that is gone has been applied."""
        if self._table.patch_count:
            rows, words = self._patches
            self._rows[rows] = words
            self.region.sync()
            self._files.remove(self._journal)
        self._table.patch_count, self._table.saved = 0, self._table.count
        self._memory = {name: Region() for name in PATCH_ARRAYS}
        self.reserve(0, 0)

    def close(self) -> None:
        for region in (self.region, *self._memory.values()):
            region.close()
