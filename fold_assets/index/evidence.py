"""The index keeps no shingles. It verifies against the stored text, which is shingled again."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fold_assets.index.signing import kept_shingles, sign_tables
from fold_assets.store import purged, segments
from fold_assets.store.segments import Segment
from fold_assets.store.standing import Docs
from fold_assets.store.store import Store
from fold_native.index import Evidence
from fold_native.signatures import Signatures

FEWEST_A_TASK = 64


@dataclass(frozen=True)
class Snapshot:
    """Evidence from some segments."""

    segments: list[Segment]
    kept: dict[int, NDArray[np.uint64]]
    """The shingles of purged documents."""

    def __call__(self, docs: Docs, into: Signatures, threads: int) -> None:
        edges = docs.searchsorted([segment.first_doc for segment in self.segments[1:]])
        most = max(-(-len(docs) // threads), FEWEST_A_TASK)
        tasks = [
            (segment, held[start : start + most])
            for segment, held in zip(self.segments, np.split(docs, edges), strict=True)
            for start in range(0, len(held), most)
        ]
        with ThreadPoolExecutor(threads, "fold-evidence") as pool:
            tables = (table for part in pool.map(_signed_columns, tasks) for table in part)
            sign_tables(tables, docs, self.kept, into, threads, lambda _: None)


def _signed_columns(task: tuple[Segment, Docs]) -> list[pa.Table]:
    segment, docs = task
    texts, columns = list(segment.pick("text", docs)), segment.key_columns()
    if not columns:
        return texts
    keys = pa.concat_tables(segment.read(columns, docs))
    return [keys.append_column("text", pa.concat_tables(texts)["text"])]


def stored_text(store: Store) -> Evidence:
    """Evidence from the store as it is at each call."""
    return partial(_from_store, store)


def _from_store(store: Store, docs: Docs, into: Signatures, threads: int) -> None:
    with store.connect():
        snapshot = Snapshot(segments.holding(store, docs), kept_shingles(store, docs))
    snapshot(docs, into, threads)


@dataclass(frozen=True)
class Listing:
    """Evidence that needs no database, and so can go to another machine that sees the files."""

    root: Path
    segments: pa.Table
    """Those of the whole store, which are too many to make an object of each for every cycle."""
    kept: dict[int, NDArray[np.uint64]]

    def __call__(self, docs: Docs, into: Signatures, threads: int) -> None:
        places = self.segments["first_doc"].to_numpy().searchsorted(docs, "right") - 1
        rows = self.segments.take(np.unique(places)).to_pylist()
        holding = [Segment(**{**row, "path": self.root / row["path"]}) for row in rows]
        Snapshot(holding, self.kept)(docs, into, threads)


def listing(store: Store, earlier: Listing | None) -> Listing:
    """`earlier` itself while that is true. A purge replaces segments too."""
    with store.connect() as connection:
        stored = connection.sql("SELECT * FROM segments ORDER BY first_doc").to_arrow_table()
        if earlier is not None and earlier.segments.equals(stored):
            return earlier
        return Listing(store.root, stored, kept_shingles(store, purged.with_kept_shingles(store)))
