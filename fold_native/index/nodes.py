"""The memory and the files of the graph, whose logic is in csrc/index/index.h."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fold_native.errors import CorruptIndexError, FoldError
from fold_native.index.files import HEADER, Files, Name
from fold_native.index.table import Table
from fold_native.region import Region
from fold_native.runtime import check, checksum, ffi, lib, pointer

NODE = np.dtype([("doc", "i8"), ("fingerprint", "u8"), ("size", "u4"), ("rest", "V108")])
WORDS: int = lib.FOLD_BITMAP_WORDS
MOST_ROWS = 2**32 - 2
LEAST_SCAN = 1024
DENSE = 8
COUNTERS = ("count", "shingle_count", "entry")


class Piece(NamedTuple):
    """Documents that may become nodes, and how many shingles they have in all."""

    docs: NDArray[np.int64]
    shingles: int


def _last_up_to(known: NDArray[np.int64], docs: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each document, the place of the last in `known` that is no greater, or 0."""
    if len(known) <= DENSE * len(docs):
        return np.maximum(known.searchsorted(docs, side="right") - 1, 0)
    # By hand, since NumPy's search first copies the whole strided column.
    low, span = np.zeros(len(docs), np.int64), len(known)
    while span > 1:
        low += (span // 2) * (known[low + span // 2] <= docs)
        span -= span // 2
    return low


class Nodes:
    """Keeps `core`, a `fold_index *`, pointing at two tables and at arrays that only ever grow.

    Beside the nodes there may be their whole `sketches`, and their `shingles`.
    """

    def __init__(self, core: Any, files: Files, *, sketches: bool, shingles: bool) -> None:
        self._core, self._files = core, files
        self._kinds = ["nodes", "excluded"]
        self._kinds += ["sketches"] * sketches + ["starts", "shingles"] * shingles
        self._regions: dict[str, Region] = {}
        self._heads = Table(core.heads, files, "heads", lib.FOLD_HEADS_A_ROW + 1)
        self._links = Table(core.links, files, "links", 2 * core.m + 1)
        self._tables = (self._heads, self._links)
        self._flag_region = Region()
        self._excluded = 0
        self._stretches = [0]  # the nodes at which the documents' numbers begin to ascend anew

    def _lengths(self, nodes: int = 0, shingles: int = 0) -> dict[str, int]:
        """The bytes of each array, if it held this much more."""
        count = self._core.count + nodes
        lengths = {
            "nodes": NODE.itemsize * count,
            "excluded": 4 * self._excluded,
            "sketches": 8 * WORDS * count,
            "starts": 8 * count,
            "shingles": 8 * (self._core.shingle_count + shingles),
        }
        return {kind: lengths[kind] for kind in self._kinds}

    def create(self) -> None:
        for kind in self._kinds:
            self._regions[kind] = self._files.create(Name(kind))
        for table in self._tables:
            table.create()
        self._point()

    def load(self, state: dict[str, Any]) -> None:
        self._restore(state)
        for kind, length in self._lengths().items():
            self._regions[kind] = self._files.open(Name(kind), length)
        for table in self._tables:
            table.load(state[table.name.kind])
        self._core.loaded = self._core.count
        if checksum(self._excluded_nodes) != state["excluded_checksum"]:
            raise CorruptIndexError("the index's list of excluded documents is damaged")
        self._flag_excluded()

    def copy_from(self, other: "Nodes") -> None:
        self._restore(other.state())
        for kind, length in self._lengths().items():
            self._regions[kind] = self._files.copy(Name(kind), other._regions[kind], length)
        for mine, theirs in zip(self._tables, other._tables, strict=True):
            mine.copy_from(theirs)
        self._flag_excluded()

    def _restore(self, state: dict[str, Any]) -> None:
        for counter in COUNTERS:
            setattr(self._core, counter, state[counter])
        self._excluded, self._stretches = state["excluded"], list(state["stretches"])

    def _flag_excluded(self) -> None:
        self._flag_region.reserve(self._core.count)
        self._flags[self._excluded_nodes] = lib.FOLD_EXCLUDED
        self._point()

    def state(self) -> dict[str, Any]:
        return {
            **{counter: getattr(self._core, counter) for counter in COUNTERS},
            **{table.name.kind: table.state() for table in self._tables},
            "excluded": self._excluded,
            "excluded_checksum": checksum(self._excluded_nodes),
            "stretches": self._stretches,
        }

    def version(self) -> tuple[int, ...]:
        """The last record tells apart two histories of the same length."""
        return self._core.count, self._excluded, checksum(self.records[-1:].view(np.uint8))

    def seal(self) -> None:
        for table in self._tables:
            table.seal()

    def contents(self) -> list[tuple[Name, Region, int]]:
        arrays = [(Name(kind), self._regions[kind], size) for kind, size in self._lengths().items()]
        return arrays + [(table.name, table.region, table.size) for table in self._tables]

    @property
    def records(self) -> NDArray[Any]:
        return self._regions["nodes"].view(NODE, self._core.count, HEADER)

    @property
    def _flags(self) -> NDArray[np.uint8]:
        return self._flag_region.view(np.uint8, self._core.count)

    @property
    def _excluded_nodes(self) -> NDArray[np.uint32]:
        return self._regions["excluded"].view(np.uint32, self._excluded, HEADER)

    @contextmanager
    def room_for(self, now: Piece, later: Piece, threads: int) -> Iterator[None]:
        """Let `now` be inserted, or at least its first block. Meanwhile prepare for `later`."""
        core, docs, count = self._core, pointer("int64_t", now.docs), len(now.docs)
        own = lib.fold_own_rows(core, docs, count)
        # Few nodes get their first neighbour from a later one, but all of a block's may.
        rows = 2 * (own + lib.fold_most_rows(core, docs, min(count, lib.fold_block_size(core))))
        if max(core.count + count, core.links.count + rows) > MOST_ROWS:
            raise FoldError("one index holds at most about 4 billion documents; use more shards")
        used, needed = self._lengths(), self._lengths(count, now.shingles)
        coming = self._lengths(count + len(later.docs), now.shingles + later.shingles)
        aside = self._files.folder is not None and threads > 1 and len(later.docs) > 0
        try:
            for kind, region in self._regions.items():
                region.reserve(HEADER + (coming if aside else needed)[kind])
                region.populate(HEADER + used[kind], HEADER + needed[kind], threads)
            self._flag_region.reserve(core.count + count)
        finally:
            self._point()
        self._heads.reserve(count // lib.FOLD_HEADS_A_ROW + 1, own * core.m + 1)
        self._links.reserve(rows, own * core.m)

        def look_after_files() -> None:
            self._write_back(used)
            for kind, region in self._regions.items():
                region.cache(HEADER + needed[kind], HEADER + coming[kind])

        with ThreadPoolExecutor(1, "fold-files") as pool:
            done = pool.submit(look_after_files) if aside else None
            yield
        if done:
            done.result()
        else:
            self._write_back(self._lengths())

    def _write_back(self, lengths: dict[str, int]) -> None:
        for kind, length in lengths.items():
            self._regions[kind].write_back(HEADER + length)

    def _point(self) -> None:
        for kind in self._regions.keys() - {"excluded"}:
            start = self._regions[kind].address("char") + HEADER
            setattr(self._core, kind, ffi.cast("void *", start))
        self._core.flags = self._flag_region.address("uint8_t")

    def note_added(self, first: int) -> None:
        """Call this after documents in ascending order became the nodes from `first` on."""
        if 0 < first < self._core.count:
            self.check(first - 1, first)
            if self.records["doc"][first] <= self.records["doc"][first - 1]:
                self._stretches.append(first)

    def locate(self, docs: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the latest node of each document, or -1. No record is checked."""
        nodes, known = np.full(len(docs), -1, np.int64), self.records["doc"]
        for first, end in pairwise([*self._stretches, len(known)] if len(docs) else []):
            start = bisect_left(known, docs.min(), first, end)
            if start < (stop := bisect_right(known, docs.max(), start, end)):
                places = start + _last_up_to(known[start:stop], docs)
                nodes = np.where(known[places] == docs, places, nodes)
        return nodes

    def find(self, docs: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the latest node of each document."""
        nodes = self.locate(docs)
        if len(absent := docs[nodes < 0]):
            self.check(0, self._core.count)
            raise KeyError(f"document {absent[0]} is not in the index")
        for node in nodes[nodes < self._core.loaded].tolist():
            check(lib.fold_index_check(self._core, node, node + 1, False))
        return nodes

    def exclude(self, nodes: NDArray[np.int64]) -> None:
        fresh = np.unique(nodes[self._flags[nodes] & lib.FOLD_EXCLUDED == 0])
        self._regions["excluded"].reserve(HEADER + 4 * (self._excluded + len(fresh)))
        self._excluded += len(fresh)
        self._excluded_nodes[self._excluded - len(fresh) :] = fresh
        self._flags[fresh] |= lib.FOLD_EXCLUDED

    def excluded_docs(self) -> NDArray[np.int64]:
        """Leaves out a document that was inserted again."""
        nodes = self._excluded_nodes
        docs = self.records["doc"][nodes]
        return np.sort(docs[self.find(docs) == nodes] if len(self._stretches) > 1 else docs)

    def erase(self, nodes: NDArray[np.int64]) -> None:
        """Overwrite these excluded nodes, in the file at once."""
        for node in nodes.tolist():
            check(lib.fold_index_check(self._core, node, node + 1, False))
            lib.fold_node_erase(self._core, node)

    def excluded_among(self, docs: NDArray[np.int64]) -> NDArray[np.int64]:
        """Every excluded node of these documents, of which one may have had several."""
        nodes = self._excluded_nodes.astype(np.int64)
        return nodes[np.isin(self.records["doc"][nodes], docs)]

    @contextmanager
    def _scanning(self, nodes: int) -> Iterator[None]:
        with ExitStack() as scans:
            for _, region, _ in self.contents() if nodes >= LEAST_SCAN else ():
                scans.enter_context(region.scanning())
            yield

    def check(self, start: int, stop: int, *, deep: bool = False) -> None:
        with self._scanning(stop - start):
            check(lib.fold_index_check(self._core, start, stop, deep))

    def sketches(self, start: int, stop: int, threads: int) -> NDArray[np.uint64]:
        out = np.empty((stop - start, WORDS), np.uint64)
        into = pointer("uint64_t", out)
        with self._scanning(stop - start):
            check(lib.fold_index_sketches(self._core, start, stop, into, threads))
        return out

    def neighbours(self, node: int) -> NDArray[np.int64]:
        self.check(node, node + 1, deep=True)
        links, count = lib.fold_links(self._core, node, 0), self._core.count
        row = map(links.__getitem__, range(2 * self._core.m))
        return np.fromiter(takewhile(lambda link: link < count, row), np.int64)

    def begin_sync(self) -> None:
        self.seal()
        for _, region, length in self.contents():
            region.write_back(HEADER + length)

    def sync(self) -> list[Name]:
        """Put everything on disk but leave the saved links alone. Returns the files' names."""
        try:
            for kind, length in self._lengths().items():
                self._regions[kind].trim(HEADER + length)
                self._regions[kind].sync()
        finally:
            self._point()
        return [*map(Name, self._kinds), *(name for table in self._tables for name in table.sync())]

    def apply_journals(self) -> None:
        for table in self._tables:
            table.apply_journal()

    def close(self) -> None:
        for part in (*self._regions.values(), self._flag_region):
            part.close()
        for table in self._tables:
            table.close()
