"""Many shards that answer as one index.

This process only tells them where the signatures lie, and hears of the twins that they find.
"""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fold_assets.cluster.workers import Workers
from fold_assets.index.protocol import SearchIndex
from fold_assets.index.shards import groups
from fold_assets.index.shards.exchange import TWIN, Left, Marks, Numbers, Twins, note
from fold_assets.index.shards.holders import Holders, Message
from fold_assets.index.shards.layout import shard_of
from fold_native.batch import Matches
from fold_native.index import Evidence
from fold_native.measures import band_shape
from fold_native.pieces import NO_ROWS, Rows, SignaturesInPieces, cut_into_pieces
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import Signatures
from fold_native.windows import windows

T = TypeVar("T")

SEARCHED_AT_ONCE = 1 << 19
"""Rows. This bounds the size of an answer."""


class ShardedIndex:
    """`stamp` is the oldest shard's. A shard in `ahead` was saved later, with the stamp given
    there, and sits out every change until the others have been saved with that stamp too.

    `evidence` gives what the shards verify against. It is passed what it gave last, and returns
    that very object while it is still true. The shards and `workers` must all see `scratch`.
    """

    def __init__(
        self,
        holders: Holders,
        settings: Settings,
        graph: GraphSettings,
        stamp: str,
        ahead: dict[int, str],
        evidence: Callable[[Any], Evidence],
        workers: Workers,
        scratch: Path,
    ) -> None:
        self.settings, self.graph, self.stamp = settings, graph, stamp
        self.shards = holders.count
        self._holders, self._ahead = holders, ahead
        self._evidence, self._workers, self._scratch = evidence, workers, scratch
        self._sent: Evidence | None = None
        self._count: int | None = None
        # The paper's search starts from the top of the graph, so any shard may have an answer.
        self._banded = settings.preset != "paper"

    def __len__(self) -> int:
        if self._count is None:
            self._count = sum(self._ask_all("count"))
        return self._count

    @property
    def excluded(self) -> Rows:
        return np.sort(np.concatenate(list(self._ask_all("excluded"))))

    def search(
        self,
        signatures: Signatures,
        provisional: Matches | None = None,
        *,
        ef: int | None = None,
        threads: int | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> Matches:
        """The earliest twin on any shard. An exact copy of an earlier row shares its fate."""
        matches, wanted = Matches.none(signatures), ~signatures.blank
        if provisional:
            wanted &= ~provisional.copies
        for twins in self._query(signatures, wanted, ef, progress, every=False):
            known = matches.twin[twins["row"]]
            note(matches, twins[(known < 0) | (twins["twin"] < known)])
        if provisional:
            matches.pass_to_copies(provisional)
        return matches

    def all_twins(
        self, signatures: Signatures, *, ef: int | None = None, threads: int | None = None
    ) -> tuple[Rows, Rows, NDArray[np.float64]]:
        answers = self._query(signatures, ~signatures.blank, ef, None, every=True)
        twins = np.concatenate([np.empty(0, TWIN), *answers])
        order = np.lexsort((twins["twin"], twins["row"]))
        return twins["row"][order], twins["twin"][order], twins["similarity"][order]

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
    ) -> Matches:
        """What has no twin on the shards is judged in tasks, against the batch alone."""
        with self._exchange(signatures) as (pieces, folder):
            numbers = Numbers.of(folder, np.asarray(docs, np.int64))
            final = groups.judge(
                pieces,
                numbers,
                provisional,
                found or self.search(pieces, provisional, ef=ef),
                graph=self.graph,
                ef=ef,
                folder=folder,
                workers=self._workers,
                advance=progress or (lambda _: None),
            )
            entering = Marks.of(folder, (final.twin < 0) & ~signatures.blank)
            self._change_all("insert", pieces, numbers, entering, ef)
        return final

    def insert(
        self,
        signatures: Signatures,
        docs: ArrayLike,
        *,
        ef: int | None = None,
        threads: int | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> None:
        with self._exchange(signatures) as (pieces, folder):
            numbers = Numbers.of(folder, np.asarray(docs, np.int64))
            self._change_all("insert", pieces, numbers, Marks.of(folder, ~signatures.blank), ef)
        if progress:
            progress(len(signatures))

    def exclude(self, docs: ArrayLike) -> None:
        self._change((shard, "exclude", own) for shard, own in self._by_shard(docs))

    def erase(self, signatures: Signatures, docs: ArrayLike, threads: int | None = None) -> None:
        with self._exchange(signatures) as (pieces, folder):
            numbers = Numbers.of(folder, np.asarray(docs, np.int64))
            leaving = pieces, numbers, Marks.of(folder, np.ones(len(pieces), np.bool_))
            answers = list(self._ask_all("erase", *leaving))
            if self._banded and len(pieces):
                gone = np.zeros((1 + band_shape(self.settings.threshold)[0], len(pieces)), np.bool_)
                for rows, left in answers:
                    gone[:, rows] = left
                self._change_all("drop_routes", *leaving, Left.of(folder, np.bool_, [gone]))

    def absent(self, docs: ArrayLike) -> Rows:
        asked = ((shard, "absent", own) for shard, own in self._by_shard(docs))
        return np.sort(np.concatenate([NO_ROWS, *self._holders.send(asked)]))

    def apply(self, function: Callable[..., T], *arguments: Any) -> Iterator[T]:
        """See `on_each_shard`."""
        self._share()
        return self._ask_all("apply", function, *arguments)

    def begin_save(self, threads: int | None = None) -> None:
        """Nothing: the shards wait for their disks side by side when they save."""

    def save(self, stamp: str, threads: int | None = None) -> None:
        self._change_all("save", stamp)
        self._ahead = {shard: later for shard, later in self._ahead.items() if later != stamp}
        self.stamp = stamp

    def sizes(self) -> dict[str, int]:
        total: Counter[str] = Counter()
        for sizes in self._ask_all("sizes"):
            total.update(sizes)
        return dict(total)

    def close(self) -> None:
        self._holders.close()

    def _share(self) -> None:
        """Tell the shards where the text lies, if that has changed."""
        evidence = self._evidence(self._sent)
        if evidence is not self._sent:
            list(self._ask_all("verify_against", self._holders.share(evidence)))
            self._sent = evidence

    @contextmanager
    def _exchange(self, signatures: Signatures) -> Iterator[tuple[SignaturesInPieces, Path]]:
        """The signatures where the shards can read them, and a folder for one call's files."""
        self._scratch.mkdir(exist_ok=True)
        # After a failure, a shard may still be writing. The next writer sweeps away what is left.
        with tempfile.TemporaryDirectory(
            prefix="signatures-", dir=self._scratch, ignore_cleanup_errors=True
        ) as name:
            if not isinstance(signatures, SignaturesInPieces):
                signatures = cut_into_pieces(signatures, Path(name))
            yield signatures, Path(name)

    def _ask_all(self, *message: Any) -> Iterator[Any]:
        return self._holders.send((shard, *message) for shard in range(self.shards))

    def _by_shard(self, docs: ArrayLike) -> Iterator[tuple[int, Rows]]:
        numbers = np.asarray(docs, np.int64)
        shards = shard_of(numbers, self.shards).astype(np.uint16)
        shares = np.split(numbers[shards.argsort(kind="stable")], np.cumsum(np.bincount(shards)))
        return ((shard, own) for shard, own in enumerate(shares) if len(own))

    def _change(self, messages: Iterable[Message]) -> None:
        self._count = None
        list(self._holders.send(message for message in messages if message[0] not in self._ahead))

    def _change_all(self, *message: Any) -> None:
        self._change((shard, *message) for shard in range(self.shards))

    def _query(
        self,
        signatures: Signatures,
        wanted: NDArray[np.bool_],
        ef: int | None,
        progress: Callable[[int], object] | None,
        *,
        every: bool,
    ) -> Iterator[Twins]:
        """The answer of each shard that could have one."""
        self._share()
        with self._exchange(signatures) as (pieces, folder):
            for rows in windows(len(pieces), size=SEARCHED_AT_ONCE):
                if len(self) and wanted[rows].any():
                    asked = self._routed(pieces, Marks.of(folder, wanted[rows], rows.start), folder)
                    yield from self._holders.send(
                        (shard, "search", pieces, own, ef, every) for shard, own in asked
                    )
                if progress:
                    progress(rows.stop - rows.start)

    def _routed(
        self, pieces: SignaturesInPieces, wanted: Marks, folder: Path
    ) -> Iterable[tuple[int, Marks | list[Left]]]:
        """Shards, and which rows each is to search for."""
        if not self._banded:
            return ((shard, wanted) for shard in range(self.shards))
        asked: dict[int, list[Left]] = {}
        for routes in self._ask_all("route", pieces, wanted, folder):
            for shard, rows in routes.items():
                asked.setdefault(shard, []).append(rows)
        return asked.items()


def shards_of(index: SearchIndex) -> int:
    """The embedded index counts as one."""
    return index.shards if isinstance(index, ShardedIndex) else 1


def on_each_shard(
    index: SearchIndex, function: Callable[..., T], *arguments: Any, threads: int | None
) -> list[T]:
    """Call `function(part, *arguments, threads)` with each shard's own index, where it is held,
    or with the embedded index. It must change nothing."""
    if isinstance(index, ShardedIndex):
        return list(index.apply(function, *arguments))
    return [function(index, *arguments, threads)]
