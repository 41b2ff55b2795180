"""What the pipeline asks of an index. `fold_native.index.Index` documents each method."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fold_native.batch import Matches
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import Signatures

Docs = NDArray[np.int64]
Scores = NDArray[np.float64]


class SearchIndex(Protocol):
    """The embedded index, or many shards that answer as one."""

    settings: Settings
    graph: GraphSettings
    stamp: str
    """The hash of the ledger's entry that it was last saved for."""

    def __len__(self) -> int: ...

    @property
    def excluded(self) -> Docs: ...

    def absent(self, docs: ArrayLike) -> Docs: ...

    def sizes(self) -> dict[str, int]: ...

    def search(
        self,
        signatures: Signatures,
        provisional: Matches | None = None,
        *,
        ef: int | None = None,
        threads: int | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> Matches: ...

    def all_twins(
        self, signatures: Signatures, *, ef: int | None = None, threads: int | None = None
    ) -> tuple[Docs, Docs, Scores]: ...

    def admit(
        self,
        signatures: Signatures,
        docs: ArrayLike,
        provisional: Matches | None = None,
        found: Matches | None = None,
        *,
        ef: int | None = None,
        threads: int | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> Matches: ...

    def insert(
        self,
        signatures: Signatures,
        docs: ArrayLike,
        *,
        ef: int | None = None,
        threads: int | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> None: ...

    def exclude(self, docs: ArrayLike) -> None: ...

    def erase(
        self, signatures: Signatures, docs: ArrayLike, threads: int | None = None
    ) -> None: ...

    def begin_save(self, threads: int | None = None) -> None: ...

    def save(self, stamp: str, threads: int | None = None) -> None: ...

    def close(self) -> None: ...
