"""The memory and the files of the graph, whose logic is in csrc/index/index.h."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fold_native.errors import CorruptIndexError, FoldError
from fold_native.index.files import HEADER, Files, Name
from fold_native.region import Region
from fold_native.runtime import check, checksum, ffi, lib, pointer

NODE = np.dtype(
    [("doc", "i8"), ("packed", "u8"), ("size", "u4"), ("slot", "u4"), ("checksums", "u8")]
)
WORDS: int = lib.FOLD_BITMAP_WORDS
MOST_SLOTS = 2**32 - 2
LEAST_SCAN = 1024
COUNTERS = ("count", "shingle_count", "slot_count", "entry")
POINTERS = {
    "nodes": "fold_node",
    "sketches": "uint64_t",
    "evidence": "uint64_t",
    "links": "uint32_t",
}
WRITTEN_ONCE = ("sketches", "evidence")


class Piece(NamedTuple):
    """Documents that may become nodes, and how many shingles they have in all."""

    docs: NDArray[np.int64]
    shingles: int


class Nodes:
    """Keeps `core`, a `fold_index *`, pointing at arrays that only ever grow at their ends.

    Links are the exception. A save writes the changed ones to a journal, commits, and only then
    overwrites the old ones, so that a crash leaves one whole graph or the other.
    """

    def __init__(self, core: Any, files: Files) -> None:
        self._core, self._files = core, files
        self._stride = 2 * core.m + 1
        self._regions: dict[str, Region] = {}
        self._memory = {name: Region() for name in ("flags", "patches", "patch_of", "patched")}
        self._excluded = 0
        self._stretches = [0]  # the nodes at which the documents' numbers begin to ascend anew
        self._journal = Name("journal")

    def _lengths(self, nodes: int = 0, shingles: int = 0, slots: int = 0) -> dict[str, int]:
        """The bytes of each array, if it held this much more."""
        core = self._core
        return {
            "nodes": NODE.itemsize * (core.count + nodes),
            "sketches": 8 * WORDS * (core.count + nodes),
            "evidence": 8 * (core.shingle_count + shingles),
            "links": 4 * self._stride * (core.slot_count + slots),
            "excluded": 4 * self._excluded,
        }

    def create(self) -> None:
        for kind in self._lengths():
            self._regions[kind] = self._files.create(Name(kind))
        self._reserve_memory(0, 0)

    def load(self, state: dict[str, Any]) -> None:
        self._restore(state)
        for kind, length in self._lengths().items():
            self._regions[kind] = self._files.open(Name(kind), length)
        self._core.loaded, self._core.saved_slots = self._core.count, self._core.slot_count
        if checksum(self._excluded_nodes) != state["excluded_checksum"]:
            raise CorruptIndexError("the index's list of excluded documents is damaged")
        self._reserve_memory(0, 0)
        self._flags[self._excluded_nodes] = lib.FOLD_EXCLUDED
        if state["patches"] and self._files.path(self._journal).exists():
            self._load_journal(state["patches"])

    def copy_from(self, other: "Nodes") -> None:
        """Take copies of another's arrays, with its patches applied."""
        self._restore(other.state())
        other.seal()
        for name, region, length in other.contents():
            self._regions[name.kind] = self._files.copy(name, region, length)
        slots, links = other._patches
        self._links[slots] = links
        self._reserve_memory(0, 0)
        self._flags[self._excluded_nodes] = lib.FOLD_EXCLUDED

    def _restore(self, state: dict[str, Any]) -> None:
        for counter in COUNTERS:
            setattr(self._core, counter, state[counter])
        self._excluded, self._stretches = state["excluded"], list(state["stretches"])
        self._journal = Name("journal", state["journal"])

    def state(self) -> dict[str, Any]:
        return {
            **{counter: getattr(self._core, counter) for counter in COUNTERS},
            "excluded": self._excluded,
            "excluded_checksum": checksum(self._excluded_nodes),
            "stretches": self._stretches,
            "journal": self._journal.serial,
            "patches": self._core.patch_count,
        }

    def version(self) -> tuple[int, ...]:
        """The last record tells apart two histories of the same length."""
        return self._core.count, self._excluded, checksum(self.records[-1:].view(np.uint8))

    def seal(self) -> None:
        lib.fold_index_seal(self._core)

    def contents(self) -> list[tuple[Name, Region, int]]:
        return [(Name(kind), self._regions[kind], size) for kind, size in self._lengths().items()]

    @property
    def records(self) -> NDArray[Any]:
        return self._regions["nodes"].view(NODE, self._core.count, HEADER)

    @property
    def sketches(self) -> NDArray[np.uint64]:
        words = self._regions["sketches"].view(np.uint64, self._core.count * WORDS, HEADER)
        return words.reshape(-1, WORDS)

    @property
    def _links(self) -> NDArray[np.uint32]:
        values = self._regions["links"].view(np.uint32, self._lengths()["links"] // 4, HEADER)
        return values.reshape(-1, self._stride)

    @property
    def _flags(self) -> NDArray[np.uint8]:
        return self._memory["flags"].view(np.uint8, self._core.count)

    @property
    def _excluded_nodes(self) -> NDArray[np.uint32]:
        return self._regions["excluded"].view(np.uint32, self._excluded, HEADER)

    @property
    def _patches(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        """The slots that have patches, and those patches."""
        count = self._core.patch_count
        links = self._memory["patches"].view(np.uint32, count * self._stride)
        return self._memory["patched"].view(np.uint32, count), links.reshape(-1, self._stride)

    @contextmanager
    def room_for(self, now: Piece, later: Piece, threads: int) -> Iterator[None]:
        """Let all of `now` be inserted. Meanwhile the files are made ready for `later`."""
        slots = self._slots(now)
        if self._core.slot_count + slots > MOST_SLOTS:
            raise FoldError("one index holds at most about 4 billion documents; use more shards")
        used, needed = self._lengths(), self._lengths(len(now.docs), now.shingles, slots)
        coming = self._lengths(
            len(now.docs) + len(later.docs),
            now.shingles + later.shingles,
            slots + self._slots(later),
        )
        aside = self._files.folder is not None and threads > 1 and len(later.docs) > 0
        try:
            for kind, region in self._regions.items():
                region.reserve(HEADER + (coming if aside else needed)[kind])
                region.populate(HEADER + used[kind], HEADER + needed[kind], threads)
            self._reserve_memory(len(now.docs), slots * self._core.m)
        finally:
            self._point()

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

    def _slots(self, piece: Piece) -> int:
        docs = pointer("int64_t", piece.docs)
        return int(lib.fold_index_slots(self._core, docs, len(piece.docs)))

    def _write_back(self, lengths: dict[str, int]) -> None:
        for kind in WRITTEN_ONCE:
            self._regions[kind].write_back(HEADER + lengths[kind])

    def _reserve_memory(self, nodes: int, patches: int) -> None:
        core = self._core
        patches = min(core.patch_count + patches, core.saved_slots)
        self._memory["flags"].reserve(core.count + nodes)
        self._memory["patch_of"].reserve(4 * core.saved_slots)
        self._memory["patched"].reserve(4 * patches)
        self._memory["patches"].reserve(4 * self._stride * patches)
        self._point()

    def _point(self) -> None:
        for kind, ctype in POINTERS.items():
            start = self._regions[kind].address("char") + HEADER
            setattr(self._core, kind, ffi.cast(f"{ctype} *", start))
        for name, region in self._memory.items():
            setattr(self._core, name, region.address("uint8_t" if name == "flags" else "uint32_t"))

    def note_added(self, first: int) -> None:
        """Call this after documents in ascending order became the nodes from `first` on."""
        if 0 < first < self._core.count:
            self.check(first - 1, first)
            if self.records["doc"][first] <= self.records["doc"][first - 1]:
                self._stretches.append(first)

    def locate(self, docs: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the latest node of each document, or -1. No record is checked."""
        nodes, known = np.full(len(docs), -1, np.int64), self.records["doc"]
        for start, stop in pairwise([*self._stretches, len(known)]):
            # By hand, since NumPy's search would first copy the whole strided column.
            low, span = np.full(len(docs), start, np.int64), stop - start
            while span > 1:
                low += (span // 2) * (known[low + span // 2] <= docs)
                span -= span // 2
            if span:
                nodes = np.where(known[low] == docs, low, nodes)
        return nodes

    def find(self, docs: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the latest node of each document."""
        nodes = self.locate(docs)
        if len(absent := docs[nodes < 0]):
            self.check(0, self._core.count)
            raise KeyError(f"document {absent[0]} is not in the index")
        for node in nodes[nodes < self._core.loaded].tolist():
            self.check(node, node + 1)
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

    def check(self, start: int, stop: int, *, deep: bool = False) -> None:
        with ExitStack() as scans:
            for region in self._regions.values() if stop - start >= LEAST_SCAN else ():
                scans.enter_context(region.scanning())
            check(lib.fold_index_check(self._core, start, stop, deep))

    def shingles(self, node: int) -> NDArray[np.uint64]:
        self.check(node, node + 1, deep=True)
        _, packed, size, _, _ = self.records[node].item()
        return self._regions["evidence"].view(np.uint64, size, HEADER + 8 * (packed >> 20)).copy()

    def neighbours(self, node: int) -> NDArray[np.int64]:
        self.check(node, node + 1, deep=True)
        slot = int(self.records["slot"][node])
        patch = self._core.patch_of[slot] if slot < self._core.saved_slots else 0
        links = (self._patches[1][patch - 1] if patch else self._links[slot])[:-1]
        return np.array(links[links < self._core.count], np.int64)

    def begin_sync(self) -> None:
        self.seal()
        for _, region, length in self.contents():
            region.write_back(HEADER + length)

    def sync(self) -> list[Name]:
        """Put everything on disk but leave the saved links alone. Returns the files' names."""
        self.seal()
        try:
            for _, region, length in self.contents():
                region.trim(HEADER + length)
                region.sync()
        finally:
            self._point()
        self._journal = Name("journal", self._journal.serial + 1)
        if self._core.patch_count:
            self._write_journal()
        return [self._journal, *(name for name, _, _ in self.contents())]

    def _write_journal(self) -> None:
        slots, links = self._patches
        journal = self._files.create(self._journal, slots.nbytes + links.nbytes + 8)
        try:
            words = journal.view(np.uint32, slots.size + links.size, HEADER)
            words[: slots.size], words[slots.size :] = slots, links.ravel()
            journal.view(np.uint64, 1, HEADER + words.nbytes)[0] = checksum(words)
            journal.sync()
        finally:
            journal.close()

    def _load_journal(self, count: int) -> None:
        size = 4 * count * (1 + self._stride)
        journal = self._files.open(self._journal, size + 8)
        words = journal.view(np.uint32, size // 4, HEADER)
        sound = checksum(words) == journal.view(np.uint64, 1, HEADER + size)[0]
        journal.close()
        if not sound:
            raise CorruptIndexError("the index's journal does not match its checksum")
        self._reserve_memory(0, count)
        self._core.patch_count = count
        slots, links = self._patches
        slots[:], links[:] = words[:count], words[count:].reshape(count, -1)
        patch_of = self._memory["patch_of"].view(np.uint32, self._core.saved_slots)
        patch_of[slots] = np.arange(1, count + 1)

    def apply_journal(self) -> None:
        """The step after a commit. A journal that is gone has been applied."""
        if self._core.patch_count:
            slots, links = self._patches
            self._links[slots] = links
            self._regions["links"].sync()
            self._files.path(self._journal).unlink()
        self._core.patch_count, self._core.saved_slots = 0, self._core.slot_count
        self._memory.update({name: Region() for name in ("patches", "patch_of", "patched")})
        self._reserve_memory(0, 0)

    def close(self) -> None:
        for region in (*self._regions.values(), *self._memory.values()):
            region.close()
