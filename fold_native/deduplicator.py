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

from fold_native import pools
from fold_native.batch import Matches, batch_duplicates
from fold_native.disk import make_folder
from fold_native.errors import CorruptIndexError, FoldError
from fold_native.index import Index
from fold_native.index.files import read_manifest, require_no_other_manifest
from fold_native.index.format1 import Format1Index
from fold_native.paths import local_path
from fold_native.runtime import thread_count
from fold_native.settings import Settings
from fold_native.signatures import Signatures

NAMES = ("admitted", "duplicate", "blank")
STAMP = "Deduplicator "
IN_A_POOL = (
    "this worker has only a copy of the Deduplicator, so twins that go to other workers would "
    "survive. Call `add` in the main process, where it uses every core, as in "
    "`dataset.select(dedup.add(dataset.with_format('arrow')[:]['text']).admitted.nonzero()[0])`. "
    "Workers may call `query`, or add to a `copy.copy(dedup)` that is meant to be theirs alone"
)
ON_A_DISK = "a Deduplicator is saved in a folder on a disk; copy that folder to or from the bucket"


class Result(NamedTuple):
    """The decision on one text. `twin` and `similarity` are None unless it is a duplicate.

    Example:
        >>> Deduplicator().add(["a text", "A text!"])[1]
        Result(decision='duplicate', twin=0, similarity=1.0)
    """

    decision: str
    twin: int | None
    similarity: float | None


@dataclass(frozen=True, eq=False)
class Results:
    """One place for each text. Index or iterate it for a `Result`, or use the arrays.

    Example:
        >>> Deduplicator().add(["a text", "A text!", ""]).admitted.tolist()
        [True, False, False]
    """

    twin: NDArray[np.int64]
    """The number of the admitted text that this one duplicates, or -1."""
    similarity: NDArray[np.float64]
    """Their exact Jaccard similarity, or NaN."""
    blank: NDArray[np.bool_]
    """A mask of the texts that hold nothing but white space."""

    @property
    def duplicate(self) -> NDArray[np.bool_]:
        """A mask of the texts that have a twin."""
        return self.twin >= 0

    @property
    def admitted(self) -> NDArray[np.bool_]:
        """A mask of the texts to keep."""
        return ~(self.duplicate | self.blank)

    @property
    def decision(self) -> NDArray[np.str_]:
        """For each text: "admitted", "duplicate" or "blank"."""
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
    Threads may share one, and take turns. Processes cannot: a pickled or forked one is a copy,
    which never learns what the others admit. So in a pool's worker it refuses `add`.

    Args:
        threshold: The least Jaccard similarity of twins, from 0.5 to 1.
        preset: "verified" proves every drop; "paper" decides by the bitmaps, as the paper does.
        tokenizer: "words", "whitespace", "character" or "code".
        shingle_size: Tokens in a shingle, from 1 to 64.
        ignore_marks: Drop accents and the optional vowel marks of Arabic and Hebrew, and join
            Turkish dotted and dotless i.
        threads: By default, every core that the process may use. It never changes a result.

    Raises:
        FoldError: If an argument is out of range.

    Example:
        >>> dedup = Deduplicator(threshold=0.8)
        >>> dedup.add(["The cat sat on the mat.", "the CAT sat on the mat"]).twin.tolist()
        [-1, 0]
    """

    def __init__(
        self,
        threshold: float = 0.7,
        *,
        preset: str = "verified",
        tokenizer: str = "words",
        shingle_size: int = 5,
        ignore_marks: bool = False,
        threads: int | None = None,
    ) -> None:
        self._asked_threads, self._threads = threads, thread_count(threads)
        settings = Settings(threshold, preset, tokenizer, shingle_size, ignore_marks)
        self._index = Index.create(settings)
        self._seen = self._admitted = 0
        self._lock = threading.Lock()
        self._made_in = pools.this_worker()

    @property
    def settings(self) -> Settings:
        """`threshold`, `preset`, `tokenizer`, `shingle_size` and `ignore_marks`, as attributes."""
        return self._index.settings

    @property
    def seen(self) -> int:
        """How many texts were added, which is the number of the next."""
        return self._seen

    def __len__(self) -> int:
        """How many texts were admitted."""
        return self._admitted

    def add(self, texts: Any) -> Results:
        """Judge the texts in order, and keep the admitted ones.

        A call that fails or is interrupted adds nothing.

        Args:
            texts: Strings in a list, a Polars or pandas series or an Arrow array. None is blank.

        Returns:
            The decision on each text.

        Raises:
            FoldError: If a text is not a string, or not valid Unicode; or if this is the copy that
                a pool's worker got from the process that started it.
        """
        if pools.this_worker() not in (None, self._made_in):
            raise FoldError(IN_A_POOL)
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
        """Return what `add` would for each text if it came alone, and change nothing.

        It takes the texts that `add` does, and works in a pool's workers too.
        """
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
        """Write everything to `folder`. An earlier save there lasts until this one is whole.

        Raises:
            FoldError: If it is a URL, or holds a store's index or another file called
                index.manifest.
        """
        path = local_path(folder, ON_A_DISK)
        make_folder(path)
        require_no_other_manifest(path)
        with suppress(CorruptIndexError):
            _require_own(path, read_manifest(path)["stamp"])
        with self._lock, closing(self._index.copy(path)) as copy:
            copy.save(f"{STAMP}{self._seen} {self._admitted}", self._threads)

    @classmethod
    def load(cls, folder: str | os.PathLike[str], *, threads: int | None = None) -> Self:
        """Read what `save` wrote into memory, checking every byte.

        Args:
            folder: Where it was saved.
            threads: As for a new one.

        Returns:
            A deduplicator that goes on where the saved one stopped.

        Raises:
            CorruptIndexError: If the save is missing or damaged.
            FoldError: If the folder holds a store's index, or a later version wrote it.
        """
        self = cls(threads=threads)
        path = local_path(folder, ON_A_DISK)
        manifest = read_manifest(path)
        _require_own(path, manifest["stamp"])
        if manifest["format"] == 1:
            old = Format1Index(path)
            self._index, stamp = old.converted(self._threads), old.stamp
        else:
            with closing(Index.open(path, readonly=True)) as saved:
                saved.verify()
                self._index, stamp = saved.copy(), saved.stamp
        self._seen, self._admitted = map(int, stamp.removeprefix(STAMP).split())
        return self

    def __getstate__(self) -> tuple[Any, ...]:
        with self._lock:
            own = self._index.__getstate__(), self._seen, self._admitted, self._asked_threads
        return *own, pools.identity()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        # The pickles of version 0.2.0 name no sender.
        index, self._seen, self._admitted, self._asked_threads, *sender = state
        self._made_in = None if any(map(pools.works_for, sender)) else pools.this_worker()
        self._index = Index.__new__(Index)
        self._index.__setstate__(index)
        # The default is that of the machine on which it wakes.
        self._threads = thread_count(self._asked_threads)
        self._lock = threading.Lock()
