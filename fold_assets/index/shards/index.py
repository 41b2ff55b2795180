"""Many shards that answer as one index."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fold_assets.index.shards import scatter
from fold_assets.index.shards.holders import Holders, Message
from fold_assets.index.shards.layout import shard_of
from fold_assets.index.shards.nodes import Nodes
from fold_assets.index.shards.routes import route_keys
from fold_assets.index.shards.scatter import Rows
from fold_native.batch import Matches
from fold_native.index import Evidence, Index
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import Signatures

Advance = Callable[[int], object]

SETS_AT_ONCE = 2048


class ShardedIndex:
    """`stamp` is the oldest shard's. A shard in `ahead` was saved later, with the stamp given
    there, and sits out every change until the others have been saved with that stamp too.

    `evidence` gives what the shards verify against. It is passed what it gave last, and returns
    that very object while it is still true.
    """

    def __init__(
        self,
        holders: Holders,
        settings: Settings,
        graph: GraphSettings,
        stamp: str,
        ahead: dict[int, str],
        evidence: Callable[[Any], Evidence],
    ) -> None:
        self.settings, self.graph, self.stamp = settings, graph, stamp
        self._holders, self._ahead = holders, ahead
        self._evidence = evidence
        self._sent: Evidence | None = None
        self._nodes: Nodes | None = None
        # The paper's search starts from the top of the graph, so any shard may have an answer.
        self._banded = settings.preset != "paper"

    def __len__(self) -> int:
        return len(self.docs)

    @property
    def docs(self) -> Nodes:
        if self._nodes is None:
            self._nodes = Nodes(self._holders)
        return self._nodes

    @property
    def excluded(self) -> Rows:
        return np.sort(np.concatenate(self._ask_all("excluded")))

    def search(
        self,
        signatures: Signatures,
        provisional: Matches | None = None,
        *,
        ef: int | None = None,
        threads: int | None = None,
        progress: Advance | None = None,
    ) -> Matches:
        """The earliest twin on any shard. An exact copy of an earlier row shares its fate."""
        hints, matches = provisional or Matches.none(signatures), Matches.none(signatures)
        twin, wanted = matches.twin, ~(signatures.blank | hints.copies)
        for rows, found in self._query("search", ef, signatures, wanted, progress):
            earlier = (found.twin >= 0) & ((twin[rows] < 0) | (found.twin < twin[rows]))
            twin[rows[earlier]] = found.twin[earlier]
            matches.similarity[rows[earlier]] = found.similarity[earlier]
        matches.pass_to_copies(hints)
        return matches

    def admit(
        self,
        signatures: Signatures,
        docs: ArrayLike,
        provisional: Matches | None = None,
        found: Matches | None = None,
        *,
        ef: int | None = None,
        threads: int | None = None,
        progress: Advance | None = None,
    ) -> Matches:
        """What has no twin on the shards is judged in order here, against the batch alone."""
        if found is None:
            found = self.search(signatures, provisional, ef=ef)
        with closing(Index.create(self.settings, self.graph, evidence=self._share())) as batch:
            final = batch.admit(
                signatures, docs, provisional, found, ef=ef, threads=threads, progress=progress
            )
        self._insert(signatures, np.asarray(docs, np.int64), final.twin < 0, ef)
        return final

    def insert(
        self,
        signatures: Signatures,
        docs: ArrayLike,
        *,
        ef: int | None = None,
        threads: int | None = None,
        progress: Advance | None = None,
    ) -> None:
        self._insert(signatures, np.asarray(docs, np.int64), True, ef)
        if progress:
            progress(len(signatures))

    def exclude(self, docs: ArrayLike) -> None:
        self._change((shard, "index", "exclude", part) for shard, part in self._by_shard(docs))

    def erase(self, signatures: Signatures, docs: ArrayLike, threads: int | None = None) -> None:
        numbers, count = np.asarray(docs, np.int64), self._holders.count
        groups = scatter.grouped(shard_of(numbers, count), count)
        shares = [(shard, rows) for shard, rows in enumerate(groups) if len(rows)]
        asked = ((shard, "erase", signatures.pack(rows), numbers[rows]) for shard, rows in shares)
        answers = list(self._holders.send(asked))
        if self._banded:
            gone = [
                route_keys(signatures, rows, count)[left] | np.uint64(shard)
                for (shard, rows), left in zip(shares, answers, strict=True)
            ]
            self._change(scatter.to_keepers("drop", np.concatenate(gone), count))

    def absent(self, docs: ArrayLike) -> Rows:
        asked = ((shard, "index", "absent", part) for shard, part in self._by_shard(docs))
        return np.sort(np.concatenate([np.empty(0, np.int64), *self._holders.send(asked)]))

    def all_twins(
        self, signatures: Signatures, *, ef: int | None = None, threads: int | None = None
    ) -> tuple[Rows, Rows, NDArray[np.float64]]:
        answers = self._query("all_twins", ef, signatures, signatures.sizes > 0, None)
        found = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        found += [(rows[hits], docs, scores) for rows, (hits, docs, scores) in answers]
        rows, docs, similarities = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((docs, rows))
        return rows[order], docs[order], similarities[order]

    def finds(
        self,
        signatures: Signatures,
        twins: ArrayLike,
        *,
        ef: int | None = None,
        threads: int | None = None,
    ) -> NDArray[np.bool_]:
        found, known = np.zeros(len(signatures), np.bool_), np.asarray(twins, np.int64)
        for rows, theirs in self._query("finds", ef, signatures, ~signatures.blank, None, known):
            found[rows] |= theirs
        return found

    def nearest(
        self, signatures: Signatures, k: int, *, ef: int | None = None, threads: int | None = None
    ) -> tuple[Rows, NDArray[np.float64]]:
        docs, scores = np.full((len(signatures), k), -1, np.int64), np.zeros((len(signatures), k))
        for rows, theirs in self._query("nearest", ef, signatures, signatures.sizes > 0, None, k):
            both, rated = np.hstack([docs[rows], theirs[0]]), np.hstack([scores[rows], theirs[1]])
            best = np.lexsort((both, -rated, both < 0))[:, :k]
            docs[rows] = np.take_along_axis(both, best, 1)
            scores[rows] = np.take_along_axis(rated, best, 1)
        return docs, scores

    def bitmaps(self, start: int, stop: int, threads: int | None = 1) -> NDArray[np.uint64]:
        return self.docs.bitmaps(start, stop)

    def links(self, node: int) -> Rows:
        return self.docs.links(node)

    def shingle_counts(self, docs: ArrayLike) -> Rows:
        numbers, count = np.asarray(docs, np.int64), self._holders.count
        groups = scatter.grouped(shard_of(numbers, count), count)
        asked = ((s, "index", "shingle_counts", numbers[places]) for s, places in enumerate(groups))
        counts = np.empty(len(numbers), np.int64)
        counts[np.concatenate(groups)] = np.concatenate(list(self._holders.send(asked)))
        return counts

    def shingle_sets(
        self, docs: ArrayLike, threads: int | None = None
    ) -> Iterator[NDArray[np.uint64]]:
        """Fetched a few at a time, since the caller may stop early."""
        numbers = np.asarray(docs, np.int64)
        self._share()
        for start in range(0, len(numbers), SETS_AT_ONCE):
            part = numbers[start : start + SETS_AT_ONCE]
            sets: dict[int, NDArray[np.uint64]] = {}
            asked = ((shard, "shingle_sets", own) for shard, own in self._by_shard(part))
            for answer in self._holders.send(asked):
                sets |= answer
            yield from (sets[doc] for doc in part.tolist())

    def begin_save(self, threads: int | None = None) -> None:
        """Nothing: the shards wait for their disks side by side when they save."""

    def save(self, stamp: str, threads: int | None = None) -> None:
        self._change((shard, "save", stamp) for shard in range(self._holders.count))
        self._ahead = {shard: later for shard, later in self._ahead.items() if later != stamp}
        self.stamp = stamp

    def sizes(self) -> dict[str, int]:
        total: Counter[str] = Counter()
        for sizes in self._ask_all("sizes"):
            total.update(sizes)
        return dict(total)

    def close(self) -> None:
        self._holders.close()

    def _share(self) -> Evidence:
        """Tell the shards where the text lies, if that has changed."""
        evidence = self._evidence(self._sent)
        if evidence is not self._sent:
            shards = range(self._holders.count)
            list(self._holders.send((shard, "verify_against", evidence) for shard in shards))
            self._sent = evidence
        return evidence

    def _ask_all(self, name: str) -> list[Any]:
        return list(self._holders.send((shard, name) for shard in range(self._holders.count)))

    def _by_shard(self, docs: ArrayLike) -> list[tuple[int, Rows]]:
        numbers, count = np.asarray(docs, np.int64), self._holders.count
        groups = scatter.grouped(shard_of(numbers, count), count)
        return [(shard, numbers[places]) for shard, places in enumerate(groups) if len(places)]

    def _change(self, messages: Iterable[Message]) -> None:
        self._nodes = None
        list(self._holders.send(message for message in messages if message[0] not in self._ahead))

    def _insert(self, signatures: Signatures, docs: Rows, wanted: Any, ef: int | None) -> None:
        rows, count = np.flatnonzero(wanted & (signatures.sizes > 0)), self._holders.count
        shares = [rows[places] for places in scatter.grouped(shard_of(docs[rows], count), count)]
        self._change(
            (shard, "compute", "insert", ef, signatures.pack(piece), docs[piece])
            for shard, piece in scatter.pieces(signatures, shares, docs)
            if shard not in self._ahead
        )
        if self._banded:
            self._change(scatter.announcements(signatures, rows, docs, count))

    def _query(
        self,
        name: str,
        ef: int | None,
        signatures: Signatures,
        wanted: NDArray[np.bool_],
        progress: Advance | None,
        *arguments: Any,
    ) -> Iterator[tuple[Rows, Any]]:
        """Some rows and a shard's answer for them, for every shard that could have one.

        An argument that is an array has a value for each row.
        """
        self._share()
        holders, empty = self._holders, not len(self)
        for part in scatter.rounds(np.arange(len(signatures))):
            if len(rows := part[wanted[part]]) and not empty:
                shares = [rows] * holders.count
                if self._banded:
                    shares = scatter.routed(holders, signatures, rows)
                pieces = scatter.pieces(signatures, shares, None)
                answers = holders.send(
                    (
                        shard,
                        "compute",
                        name,
                        ef,
                        signatures.pack(piece),
                        *_of_rows(arguments, piece),
                    )
                    for shard, piece in pieces
                )
                yield from zip((piece for _, piece in pieces), answers, strict=True)
            if progress:
                progress(len(part))


def _of_rows(arguments: tuple[Any, ...], rows: Rows) -> list[Any]:
    return [value[rows] if isinstance(value, np.ndarray) else value for value in arguments]
