"""The index's life: creating, opening, searching, admitting into and saving it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fold_native.batch import Matches
from fold_native.disk import make_folder
from fold_native.errors import CorruptIndexError, FoldError
from fold_native.index import admission, queries
from fold_native.index.band_table import BandTable
from fold_native.index.evidence import Evidence, Prover
from fold_native.index.files import (
    FORMAT,
    HEADER,
    MANIFEST,
    Files,
    Name,
    Unpickled,
    read_manifest,
    require_readable,
)
from fold_native.index.nodes import Nodes
from fold_native.index.queries import Progress
from fold_native.index.shape import Shape
from fold_native.runtime import ffi, kernels, thread_count
from fold_native.settings import METRICS, MOST_EF, GraphSettings, Settings, require_whole
from fold_native.signatures import Signatures

CHECKED_AT_ONCE = 1 << 16


def _no_evidence(docs: NDArray[np.int64], into: Signatures, threads: int) -> None:
    raise ValueError("the index keeps no shingles, and was opened without evidence")


class Index:
    """Documents are known by the numbers that the caller gives them, and lie in `docs` by node.

    An index that is given `evidence` asks it for the shingles of the documents that it must
    compare. One that is not keeps them all, at 8 bytes each.

    Any call may raise CorruptIndexError: each saved record is checked when it is first read.
    One thread at a time may use an index, and one process at a time may change its files.
    """

    def __init__(
        self,
        settings: Settings,
        graph: GraphSettings,
        shape: Shape,
        files: Files,
        evidence: Evidence | None,
    ) -> None:
        self.settings, self.graph, self.stamp = settings, graph, ""
        self._shape, self._files, self._evidence = shape, files, evidence
        self._core = ffi.new(
            "fold_index *",
            {
                "threshold": settings.threshold,
                "verified": settings.preset == "verified",
                "metric": METRICS.index(graph.metric),
                "m": graph.m,
                "ef_construction": graph.ef_construction,
                "bucket_size": graph.bucket_size,
                "gate": shape.gate,
                "noise": shape.noise,
            },
        )
        # A walk from the top meets thousands of bitmaps, too many to unpack.
        whole = settings.preset == "paper" or graph.metric == "lanes"
        self._nodes = Nodes(self._core, files, sketches=whole, shingles=evidence is None)
        self._bands = BandTable(self._core, files, shape.bands, shape.width)
        self._closed = False

    @classmethod
    def create(
        cls,
        settings: Settings,
        graph: GraphSettings | None = None,
        folder: Path | None = None,
        *,
        evidence: Evidence | None = None,
    ) -> Self:
        """Return an empty index: in memory, or in place of any that `folder` holds."""
        graph = graph or GraphSettings.of(settings.preset)
        files = Files(folder)
        if folder is not None:
            make_folder(folder)
            (folder / MANIFEST).unlink(missing_ok=True)
            files.sweep()
        self = cls(settings, graph, Shape.of(settings, graph), files, evidence)
        with self._closing_on_failure():
            self._nodes.create()
        return self

    @classmethod
    def open(
        cls, folder: Path, readonly: bool = False, *, evidence: Evidence | None = None
    ) -> Self:
        """Map the index as it was last saved. This reads none of its records."""
        manifest = read_manifest(folder)
        while True:
            if manifest["format"] < FORMAT:
                raise CorruptIndexError(f"the index in {folder} has an older format")
            files = Files(folder, manifest["generation"], readonly=readonly)
            try:
                return cls._open(files, manifest, evidence)
            except (CorruptIndexError, FileNotFoundError) as error:
                # A writer may have saved meanwhile, and deleted what that made obsolete.
                manifest, before = read_manifest(folder), manifest
                if manifest == before:
                    raise CorruptIndexError(str(error)) from None

    @classmethod
    def _open(cls, files: Files, manifest: dict[str, Any], evidence: Evidence | None) -> Self:
        self = cls(
            Settings(**manifest["settings"]),
            GraphSettings(**manifest["graph"]),
            Shape(**manifest["shape"]),
            files,
            None if manifest["keeps_shingles"] else evidence or _no_evidence,
        )
        with self._closing_on_failure():
            self._nodes.load(manifest["nodes"])
            self._bands.runs.load(manifest["bands"])
        self.stamp = manifest["stamp"]
        return self

    def copy(self, folder: Path | None = None) -> Self:
        """Return a copy. One in a folder replaces the index there only when it is saved."""
        self._ready(changing=False)
        self._bands.flush(thread_count(None))
        other = type(self)(self.settings, self.graph, self._shape, Files(folder), self._evidence)
        with other._closing_on_failure():
            other._nodes.copy_from(self._nodes)
            other._bands.runs.copy_from(self._bands.runs)
        return other

    def __len__(self) -> int:
        return int(self._core.count)

    @property
    def docs(self) -> NDArray[np.int64]:
        """Each node's document, excluded or not. A view, good until the next change."""
        docs: NDArray[np.int64] = self._nodes.records["doc"]
        return docs

    @property
    def excluded(self) -> NDArray[np.int64]:
        self._ready(changing=False)
        return self._nodes.excluded_docs()

    def absent(self, docs: ArrayLike) -> NDArray[np.int64]:
        """Return those of `docs` that were never inserted."""
        self._ready(changing=False)
        numbers = np.asarray(docs, np.int64)
        return numbers[self._nodes.locate(numbers) < 0]

    def search(
        self,
        signatures: Signatures,
        provisional: Matches | None = None,
        *,
        ef: int | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> queries.Found:
        """Return each row's twin in the index. `provisional` saves searches for copies."""
        query = self._query(signatures, ef, threads, progress)
        return query.first_twins(provisional, self._state)

    def all_twins(
        self, signatures: Signatures, *, ef: int | None = None, threads: int | None = None
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
        """Return every twin that the search finds, as (rows, documents, similarities)."""
        return self._query(signatures, ef, threads).all_twins()

    def finds(
        self,
        signatures: Signatures,
        twins: ArrayLike,
        *,
        ef: int | None = None,
        threads: int | None = None,
    ) -> NDArray[np.bool_]:
        """Return the rows for which `search` finds a twin. Each is known to be a twin of its
        document in `twins`, so no shingles are read where the search reaches that one."""
        return self._query(signatures, ef, threads).finds(np.asarray(twins, np.int64))

    def nearest(
        self, signatures: Signatures, k: int, *, ef: int | None = None, threads: int | None = None
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return each row's `k` nearest documents (or -1) and their unverified similarities."""
        return self._query(signatures, ef, threads).nearest(k)

    def admit(
        self,
        signatures: Signatures,
        docs: ArrayLike,
        provisional: Matches | None = None,
        found: Matches | None = None,
        *,
        ef: int | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Matches:
        """Judge the rows in order, insert those that have no twin, and return the twins.

        `docs` ascend. `found` is what `search` gave for these rows. If the index has changed since,
        they are searched for again. Plain `Matches` are trusted to be of the index as it is now.
        """
        work = self._admission(signatures, docs, ef, threads)
        stale = isinstance(found, queries.Found) and not found.is_true_of(signatures, self._state)
        # Admission compares only shingles that are at hand.
        if stale or (found is None and self._evidence is not None and self._core.verified):
            found = self.search(signatures, provisional, ef=ef, threads=threads)
        work.judge(provisional, found)
        self._run(work, progress)
        if not self._core.verified:
            work.measure(self._nodes, self._prover(threads))
        return work.result

    def insert(
        self,
        signatures: Signatures,
        docs: ArrayLike,
        *,
        ef: int | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Insert without judging. Given what `admit` admitted, this builds the same index."""
        self._run(self._admission(signatures, docs, ef, threads), progress)

    def exclude(self, docs: ArrayLike) -> None:
        """Make these nobody's twin from now on. Their nodes stay, and still carry walks."""
        self._ready(changing=True)
        self._nodes.exclude(self._nodes.find(np.asarray(docs, np.int64)))

    def erase(self, signatures: Signatures, docs: ArrayLike, threads: int | None = None) -> None:
        """Remove what was made from the text of these excluded documents, whose rows are given.

        Their nodes are overwritten in the files at once, so their exclusion must have been saved.
        Their keys leave the files at the next save.
        """
        self._ready(changing=True)
        nodes = self._nodes.excluded_among(np.asarray(docs, np.int64))
        self._bands.erase(signatures, nodes, thread_count(threads))
        self._nodes.erase(nodes)

    def holds_keys(self, part: int, keys: NDArray[np.uint32]) -> NDArray[np.bool_]:
        """Return which keys one part of the band table has, as of the last save or `erase`."""
        held = np.zeros(len(keys), np.bool_)
        held[self._bands.runs.find(part, keys) >> np.uint64(32)] = True
        return held

    def bitmaps(self, start: int, stop: int, threads: int | None = 1) -> NDArray[np.uint64]:
        """Return these nodes' bitmaps."""
        self._ready(changing=False)
        nodes = range(len(self))[start:stop]
        return self._nodes.sketches(nodes.start, nodes.start + len(nodes), thread_count(threads))

    def shingle_counts(self, docs: ArrayLike) -> NDArray[np.int64]:
        self._ready(changing=False)
        nodes = self._nodes.find(np.asarray(docs, np.int64))
        return np.asarray(self._nodes.records["size"][nodes], np.int64)

    def shingles_of(self, doc: int) -> NDArray[np.uint64]:
        return next(self.shingle_sets([doc]))

    def shingle_sets(
        self, docs: ArrayLike, threads: int | None = None
    ) -> Iterator[NDArray[np.uint64]]:
        """`shingles_of` each document, at a fraction of the cost of asking one by one."""
        self._ready(changing=False)
        return self._prover(threads).shingle_sets(self._nodes.find(np.asarray(docs, np.int64)))

    def links(self, node: int) -> NDArray[np.int64]:
        """Return the node's neighbours on the base layer."""
        self._ready(changing=False)
        return self._nodes.neighbours(node)

    def sizes(self) -> dict[str, int]:
        """Return the bytes of the shingles that it keeps as evidence, and of all the rest."""
        lengths = {name.kind: length for name, _, length in self._nodes.contents()}
        evidence = lengths.pop("shingles", 0)
        return {"index": sum(lengths.values()) + self._bands.size(), "evidence": evidence}

    def verify(self) -> None:
        """Check every record now."""
        self._ready(changing=False)
        for start in range(0, len(self), CHECKED_AT_ONCE):
            self._nodes.check(start, min(start + CHECKED_AT_ONCE, len(self)), deep=True)
        self._bands.runs.verify()

    def begin_save(self, threads: int | None = None) -> None:
        """Let the disk work while the caller does something else. This commits nothing."""
        self._ready(changing=True)
        if self._files.folder is not None:
            with self._closing_on_failure():
                self._bands.flush(thread_count(threads))
                self._bands.runs.begin_sync()
                self._nodes.begin_sync()

    def save(self, stamp: str, threads: int | None = None) -> None:
        """Commit, at the cost of what changed. `stamp` tells the next opener what this holds."""
        self._ready(changing=True)
        if self._files.folder is None:
            raise ValueError("an index in memory is saved through a copy in a folder")
        with self._closing_on_failure():
            self._bands.flush(thread_count(threads))
            names = self._nodes.sync() + self._bands.runs.sync()
            self._files.commit(self._manifest(stamp), names)
            self._nodes.apply_journals()
        self.stamp = stamp

    def close(self) -> None:
        """Whatever was not saved is forgotten."""
        self._closed = True
        self._nodes.close()
        self._bands.close()

    def __getstate__(self) -> tuple[dict[str, Any], dict[Name, bytes]]:
        """The manifest and the content of each file. The index that they make is in memory."""
        if self._files.folder is not None:
            return self.copy().__getstate__()
        self._ready(changing=False)
        self._bands.flush(thread_count(None))
        self._nodes.seal()
        contents = {
            name: region.view("u1", HEADER + size).tobytes()
            for name, region, size in self._nodes.contents() + self._bands.runs.contents()
        }
        return {**self._manifest(self.stamp), "generation": self._files.generation}, contents

    def __setstate__(self, state: tuple[dict[str, Any], dict[Name, bytes]]) -> None:
        manifest, contents = state
        require_readable(manifest["format"], "the pickled index")
        loaded = self._open(Unpickled(manifest["generation"], contents), manifest, None)
        self.__dict__.update(loaded.copy().__dict__)

    @property
    def _state(self) -> tuple[int, ...]:
        """Differs whenever a search could give another answer."""
        return self._files.generation, *self._nodes.version()

    def _manifest(self, stamp: str) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "stamp": stamp,
            "settings": self.settings.recorded(),
            "graph": asdict(self.graph),
            "shape": asdict(self._shape),
            "nodes": self._nodes.state(),
            "bands": self._bands.runs.state(),
            "keeps_shingles": self._evidence is None,
        }

    @contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise

    def _ready(self, *, changing: bool) -> None:
        if self._closed:
            raise FoldError("the index is closed, by its owner or after a failure")
        if changing and self._files.readonly:
            raise ValueError("the index was opened to be read only")
        self._core.kernels = kernels()

    def _effort(
        self, signatures: Signatures, ef: int | None, threads: int | None
    ) -> tuple[int, int]:
        if signatures.settings.shingling() != self.settings.shingling():
            raise ValueError("the signatures were made with other settings than the index")
        ef = self.graph.ef_search if ef is None else ef
        require_whole("ef", ef, 1, MOST_EF)
        self._bands.runs.expect(len(signatures))
        return ef, thread_count(threads)

    def _query(
        self,
        signatures: Signatures,
        ef: int | None,
        threads: int | None,
        progress: Progress | None = None,
    ) -> queries.Query:
        self._ready(changing=False)
        effort = self._effort(signatures, ef, threads)
        return queries.Query(
            self._core, self._bands, self.docs, self._prover(threads), signatures, *effort, progress
        )

    def _prover(self, threads: int | None) -> Prover:
        return Prover(self._core, self._nodes, self.settings, self._evidence, thread_count(threads))

    def _admission(
        self, signatures: Signatures, docs: ArrayLike, ef: int | None, threads: int | None
    ) -> admission.Admission:
        self._ready(changing=True)
        return admission.Admission(
            self._core, signatures, docs, *self._effort(signatures, ef, threads)
        )

    def _run(self, work: admission.Admission, progress: Progress | None) -> None:
        first = len(self)
        try:
            work.run(self._nodes, self._bands, progress)
        finally:
            if work.torn:
                self.close()
            else:
                self._nodes.note_added(first)
