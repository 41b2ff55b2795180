"""Finding the inputs that a user gives to a store."""

from collections.abc import Sequence
from pathlib import Path

from fold_assets.readers import Discovery, ReadOptions
from fold_assets.readers.frames import discover_any
from fold_assets.store import scratch
from fold_assets.store.store import Store


def find_inputs(store: Store, data: Sequence[object], options: ReadOptions) -> Discovery:
    """Without the store's own files, which a folder may enclose. Copies go to its spool."""
    found = discover_any(data, scratch.spool_dir(store), options)
    found.inputs = [file for file in found.inputs if not store.owns(Path(file.location))]
    return found
