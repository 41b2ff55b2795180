"""Deduplication in a few lines of Python, with no store and no Dagster."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fold_native.batch import Matches, batch_duplicates
from fold_native.errors import CorruptIndexError, FoldError
from fold_native.index import Index
from fold_native.index.files import read_manifest
from fold_native.runtime import thread_count
from fold_native.settings import Settings
from fold_native.signatures import Signatures

NAMES = ("admitted", "duplicate", "blank")
STAMP = "Deduplicator "


class Result(NamedTuple):
    decision: str
    twin: int | None
    similarity: float | None


@dataclass(frozen=True, eq=False)
class Results:
    """One place for each text. Index or iterate it for a `Result`, or use the arrays."""

    twin: NDArray[np.int64]
    """The number of the admitted text that this one duplicates, or -1."""
    similarity: NDArray[np.float64]
    """Their exact Jaccard similarity, or NaN."""
    blank: NDArray[np.bool_]

    @property
    def duplicate(self) -> NDArray[np.bool_]:
        return self.twin >= 0

    @property
    def admitted(self) -> NDArray[np.bool_]:
        return ~(self.duplicate | self.blank)

    @property
    def decision(self) -> NDArray[np.str_]:
        return np.array(NAMES).take(self.duplicate + 2 * self.blank)

    def __len__(self) -> int:
        return len(self.twin)

    def __getitem__(self, row: int) -> Result:
        if self.twin[row] >= 0:
            return Result("duplicate", int(self.twin[row]), float(self.similarity[row]))
        return Result("blank" if self.blank[row] else "admitted", None, None)

    def __iter__(self) -> Iterator[Result]:
        return map(self.__getitem__, range(len(self)))


def _require_own(folder: Path, stamp: str) -> None:
    if not stamp.startswith(STAMP):
        raise FoldError(f"{folder} holds a store's index, not a saved Deduplicator")


class Deduplicator:
    """Judges each text against all that it admitted before.

    Texts are numbered from 0 in the order in which they are added, whatever their decision.
    Threads may share one, and take turns.
    """

    def __init__(
        self,
        threshold: float = 0.7,
        *,
        preset: str = "verified",
        tokenizer: str = "words",
        shingle_size: int = 5,
        threads: int | None = None,
    ) -> None:
        self._threads = thread_count(threads)
        self._index = Index.create(Settings(threshold, preset, tokenizer, shingle_size))
        self._seen = self._admitted = 0
        self._lock = threading.Lock()

    @property
    def settings(self) -> Settings:
        return self._index.settings

    @property
    def seen(self) -> int:
        """How many texts were added, which is the number of the next."""
        return self._seen

    def __len__(self) -> int:
        """How many texts were admitted."""
        return self._admitted

    def add(self, texts: Any) -> Results:
        """Judge a list of strings, a Polars series or an Arrow array. None is blank.

        A call that fails or is interrupted adds nothing.
        """
        with self._lock:
            nodes = len(self._index)
            try:
                results = self._judge(texts, self._admit)
            except BaseException:
                if len(self._index) > nodes:
                    self._index.exclude(self._index.docs[nodes:])
                raise
            self._seen += len(results)
            self._admitted += len(self._index) - nodes
            return results

    def _admit(self, signatures: Signatures, first_row: int) -> Matches:
        docs = signatures.numbers(self._seen + first_row)
        # Admission finds a batch's own twins too, and with band entry points no more slowly.
        paper = self.settings.preset == "paper"
        provisional = batch_duplicates(signatures, self._threads) if paper else None
        return self._index.admit(signatures, docs, provisional, threads=self._threads)

    def query(self, texts: Any) -> Results:
        """Return what `add` would for each text if it came alone, and change nothing."""
        with self._lock:
            return self._judge(
                texts, lambda signatures, _: self._index.search(signatures, threads=self._threads)
            )

    def _judge(self, texts: Any, match: Callable[[Signatures, int], Matches]) -> Results:
        pieces, done = [(np.empty(0, np.int64), np.empty(0), np.empty(0, bool))], 0
        with closing(Signatures(self.settings)) as signatures:
            for _ in signatures.refills(texts, self._threads):
                matches = match(signatures, done)
                pieces.append((matches.twin, matches.similarity, signatures.blank))
                done += len(signatures)
        twin, similarity, blank = map(np.concatenate, zip(*pieces, strict=True))
        return Results(twin, np.where(twin >= 0, similarity, np.nan), blank)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write everything to `folder`. An earlier save there lasts until this one is whole."""
        path = Path(folder)
        path.mkdir(parents=True, exist_ok=True)
        with suppress(CorruptIndexError):
            _require_own(path, read_manifest(path)["stamp"])
        with self._lock, closing(self._index.copy(path)) as copy:
            copy.save(f"{STAMP}{self._seen} {self._admitted}", self._threads)

    @classmethod
    def load(cls, folder: str | os.PathLike[str], *, threads: int | None = None) -> Self:
        """Read what `save` wrote into memory, checking every byte."""
        self = cls(threads=threads)
        with closing(Index.open(Path(folder), readonly=True)) as saved:
            _require_own(Path(folder), saved.stamp)
            saved.verify()
            self._index = saved.copy()
            self._seen, self._admitted = map(int, saved.stamp.removeprefix(STAMP).split())
        return self
