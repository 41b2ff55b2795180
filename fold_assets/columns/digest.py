"""A hash of a table's names and values, whatever its chunks and its layout in memory."""

import hashlib
from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.columns.list_items import list_items
from fold_assets.columns.types import is_binary, is_list, is_string


class ContentDigest:
    """Each part of each column has a hash of its own, so where a batch ends makes no difference."""

    def __init__(self) -> None:
        self._parts: defaultdict[tuple[str, ...], Any] = defaultdict(hashlib.sha256)
        self.size = 0
        """The bytes that were hashed."""

    def update(self, batch: pa.RecordBatch) -> None:
        for place, (name, column) in enumerate(zip(batch.schema.names, batch.columns, strict=True)):
            self._add((str(place), name), column)

    def hexdigest(self) -> str:
        parts = sorted((path, part.hexdigest()) for path, part in self._parts.items())
        return hashlib.sha256(ascii(parts).encode()).hexdigest()

    def _add(self, path: tuple[str, ...], values: pa.Array) -> None:
        kind = values.type
        if pa.types.is_dictionary(kind):
            return self._add(path, values.dictionary_decode())
        if isinstance(kind, pa.BaseExtensionType):
            return self._add(path, values.storage)
        self._hash((*path, "valid"), values.is_valid().to_numpy(zero_copy_only=False))
        if pa.types.is_struct(kind):
            for field, child in zip(kind, values.flatten(), strict=True):
                self._add((*path, "field", field.name), child)
        elif is_list(kind) and not pa.types.is_map(kind):
            self._hash((*path, "lengths"), _numbers(pc.list_value_length(values)))
            self._add((*path, "items"), list_items(values))
        elif is_string(kind) or is_binary(kind):
            values = values.cast(pa.large_binary()).drop_null()
            self._hash((*path, "sizes"), _numbers(pc.binary_length(values)))
            if len(values):
                offsets = np.frombuffer(values.buffers()[1], np.int64)[values.offset :]
                self._hash((*path, "bytes"), values.buffers()[2][offsets[0] : offsets[len(values)]])
        elif pa.types.is_primitive(kind) and kind not in (pa.bool_(), pa.null()):
            values = values.drop_null()
            start, stop = values.offset, values.offset + len(values)
            if len(values):
                content = values.buffers()[1][start * kind.byte_width : stop * kind.byte_width]
                self._hash((*path, str(kind)), content)
        else:
            shown = "".join(f"{value!a}\n" for value in values.to_pylist())
            self._hash((*path, "values"), shown.encode())

    def _hash(self, path: tuple[str, ...], content: Any) -> None:
        if size := memoryview(content).nbytes:
            self._parts[path].update(content)
            self.size += size


def _numbers(values: pa.Array) -> Any:
    return values.cast(pa.int64()).fill_null(0).to_numpy()
