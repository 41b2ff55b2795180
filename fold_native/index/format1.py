"""Reading an index of format 1, which fold-dedup 0.1 wrote, as far as its documents go.

Its graph and its band table are never read: they are built again from the documents.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_native.errors import CorruptIndexError
from fold_native.index.files import HEADER, Files, Name, read_manifest
from fold_native.index.index import Index
from fold_native.measures import bitmaps
from fold_native.runtime import checksum
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import Signatures
from fold_native.windows import windows

NODE = np.dtype(
    [("doc", "i8"), ("packed", "u8"), ("size", "u4"), ("slot", "u4"), ("sums", "u4", 2)]
)
CHECKED_BYTES = 28
NODES_AT_ONCE = 1 << 12


class Format1Index:
    def __init__(self, folder: Path) -> None:
        manifest = read_manifest(folder)
        files = Files(folder, manifest["generation"], readonly=True, version=1)

        def array(kind: str, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
            region = files.open(Name(kind), dtype.itemsize * count, in_order=True)
            return region.view(dtype, count, HEADER)

        state = manifest["nodes"]
        self.stamp: str = manifest["stamp"]
        self.settings = Settings(**manifest["settings"])
        self.graph = GraphSettings(**manifest["graph"])
        self._stretches = [*state["stretches"], state["count"]]
        self._nodes = array("nodes", NODE, state["count"])
        self._sketches = array("sketches", np.dtype("u8"), 64 * state["count"]).reshape(-1, 64)
        self._shingles = array("evidence", np.dtype("u8"), state["shingle_count"])
        self._excluded = array("excluded", np.dtype("u4"), state["excluded"])
        if checksum(self._excluded) != state["excluded_checksum"]:
            raise CorruptIndexError("the index's list of excluded documents is damaged")

    def __len__(self) -> int:
        return len(self._nodes)

    @property
    def docs(self) -> NDArray[np.int64]:
        return self._nodes["doc"]

    @property
    def excluded(self) -> NDArray[np.int64]:
        """Leaves out a document that was inserted again."""
        gone, live = np.unique(self.docs[self._excluded]), self.live
        for part in windows(len(self), self._stretches[1]):
            gone = np.setdiff1d(gone, self.docs[part][live[part]])
        return gone

    def alike(
        self, asked: Signatures, least: float, most: int
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return the `most` live nodes whose bitmaps are most like the first row's, and at least
        that alike, with those similarities. This reads every bitmap."""
        (query,), live = bitmaps(asked.lanes[:1]), self.live
        nodes, scores = np.empty(0, np.int64), np.empty(0)
        for part in windows(len(self), size=NODES_AT_ONCE):
            shared = np.bitwise_count(self._sketches[part] & query).sum(1)
            either = np.bitwise_count(query).sum() + (self._nodes["packed"][part] & 0xFFFF) - shared
            found = np.flatnonzero((shared >= least * either) & live[part])
            nodes = np.append(nodes, part.start + found)
            scores = np.append(scores, shared[found] / either[found])
            best = np.argsort(-scores, kind="stable")[:most]
            nodes, scores = nodes[best], scores[best]
        return nodes, scores

    @property
    def live(self) -> NDArray[np.bool_]:
        """The nodes that are not excluded."""
        live = np.ones(len(self), np.bool_)
        live[self._excluded] = False
        return live

    def shingle_sets(self, nodes: NDArray[np.int64]) -> Iterator[NDArray[np.uint64]]:
        """Each is checked, with its node."""
        records = self._nodes.view(np.uint8).reshape(-1, NODE.itemsize)
        for node, (_, packed, size, _, sums) in zip(
            nodes.tolist(), self._nodes[nodes].tolist(), strict=True
        ):
            shingles = self._shingles[packed >> 20 :][:size]
            record = checksum(records[node, :CHECKED_BYTES], checksum(self._sketches[node], node))
            if [checksum(shingles, node) % 2**32, record % 2**32] != list(sums):
                raise CorruptIndexError(
                    "the index is damaged: a record does not match its checksum"
                )
            yield shingles

    def verify(self) -> None:
        for part in windows(len(self)):
            for _ in self.shingle_sets(np.arange(part.start, part.stop)):
                pass

    def close(self) -> None:
        """Its files are mapped for as long as it lives."""

    def converted(self, threads: int | None) -> Index:
        """Return an index in memory of the documents that are not excluded."""
        index, signatures, live = (
            Index.create(self.settings, self.graph),
            Signatures(self.settings),
            self.live,
        )
        for start, stop in pairwise(self._stretches):
            for part in windows(stop, start, NODES_AT_ONCE):
                nodes = part.start + np.flatnonzero(live[part])
                signatures.clear()
                signatures.append_shingles(self.shingle_sets(nodes))
                index.insert(signatures, self.docs[nodes], threads=threads)
        return index
