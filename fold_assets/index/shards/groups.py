"""Comparing a batch with itself, in tasks.

Rows that share a band key, directly or through others, form a group. Twins lie in one group, so
each can be judged in order without regard to the rest, and a row in no group needs no judging.
A task takes a bundle of whole groups. The bundles follow from the rows alone, so that no decision
depends on who does the work.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from fold_assets.cluster.workers import Workers
from fold_assets.index.shards.exchange import (
    Left,
    Numbers,
    Twins,
    leave_twins,
    matches_of,
    note,
    twins_among,
)
from fold_assets.index.shards.layout import shard_count
from fold_assets.store.store import Store
from fold_native.batch import Matches, batch_duplicates
from fold_native.index import Index
from fold_native.pieces import NO_ROWS, ROW_BITS, Rows, SignaturesInPieces
from fold_native.runtime import checksum, thread_count
from fold_native.settings import GraphSettings
from fold_native.signatures import Signatures

BUNDLE_ROWS = 8192
_KEPT = "groups-"
"""How the names begin of the files that spare a later step the grouping."""


def provisional_twins(store: Store, signatures: Signatures, workers: Workers) -> Matches:
    """`batch_duplicates`: of each bundle if the store is sharded, and else of all rows at once."""
    if not (shard_count(store) and isinstance(signatures, SignaturesInPieces)):
        return batch_duplicates(signatures, workers.threads)
    matches = Matches.none(signatures)
    for _, twins in _of_each_bundle(partial(_provisional, signatures), signatures, workers):
        note(matches, twins)
    return matches


def forget(folder: Path) -> None:
    """For signatures that an earlier writer left: their seal does not vouch for their groups."""
    for path in folder.glob(f"{_KEPT}*"):
        path.unlink()


@dataclass(frozen=True)
class Judging:
    """A batch whose twins in the corpus are known, as a task needs it."""

    signatures: SignaturesInPieces
    docs: Numbers
    provisional: Left
    found: Left
    graph: GraphSettings
    ef: int | None

    def __call__(self, bundle: Left) -> Twins:
        """The twins that the bundle's rows have among each other."""
        rows = bundle.read()
        gathered, docs = self.signatures.gather(rows), self.docs.at(rows)
        found, hints = (
            matches_of(self.found.read(), rows),
            matches_of(self.provisional.read(), rows),
        )
        places = rows.searchsorted(hints.twin).clip(max=len(rows) - 1)
        hints.twin[:] = np.where(rows[places] == hints.twin, places, -1)

        def evidence(wanted: Rows, into: Signatures, threads: int) -> None:
            into.extend(gathered.pack(docs.searchsorted(wanted)))

        with closing(Index.create(gathered.settings, self.graph, evidence=evidence)) as index:
            final = index.admit(gathered, docs, hints, found, ef=self.ef, threads=_threads(rows))
        return twins_among(rows, np.where(found.twin < 0, final.twin, -1), final.similarity)


def judge(
    signatures: SignaturesInPieces,
    docs: Numbers,
    provisional: Matches | None,
    found: Matches,
    *,
    graph: GraphSettings,
    ef: int | None,
    folder: Path,
    workers: Workers,
    advance: Callable[[int], object],
) -> Matches:
    """The final twins: those that were `found` in the corpus, and else the batch's own."""
    final = Matches.none(signatures)
    hints = leave_twins(folder, provisional or final)
    final.twin[:], final.similarity[:] = found.twin, found.similarity
    judging = Judging(signatures, docs, hints, leave_twins(folder, found), graph, ef)
    alone = len(signatures)
    for count, twins in _of_each_bundle(judging, signatures, workers):
        note(final, twins)
        advance(count)
        alone -= count
    advance(alone)
    return final


def _of_each_bundle(
    work: Callable[[Left], Twins], signatures: SignaturesInPieces, workers: Workers
) -> Iterator[tuple[int, Twins]]:
    """Its number of rows, and the result. The largest go first, so that they do not end last."""
    (bundles,) = workers.map(_bundles, [signatures])
    bundles = sorted(bundles, key=len, reverse=True)
    with closing(workers.map(work, bundles)) as results:
        yield from zip(map(len, bundles), results, strict=True)


def _provisional(signatures: SignaturesInPieces, bundle: Left) -> Twins:
    rows = bundle.read()
    matches = batch_duplicates(signatures.gather(rows), _threads(rows))
    earlier = np.where(matches.twin < 0, -1, rows[matches.twin])
    return twins_among(rows, earlier, matches.similarity)


def _threads(rows: Rows) -> int:
    """A template can make one group of much of a batch. It gets the cores of its machine."""
    return min(max(len(rows) // BUNDLE_ROWS, 1), thread_count(None))


def _bundles(signatures: SignaturesInPieces) -> list[Left]:
    """The rows of each, in ascending order. Their file begins with the bundles' edges."""
    path = signatures.folder / f"{_KEPT}{checksum(signatures.blanked):x}"
    if not path.exists():
        bundles = _bundled(signatures)
        edges = np.cumsum([len(bundles) + 1, *map(len, bundles)])
        Left.of(signatures.folder, np.int64, [edges, *bundles]).path.replace(path)
    whole = Left(path, np.dtype(np.int64), 0, path.stat().st_size // 8)
    content = whole.read()
    return [whole.between(*edges) for edges in pairwise(content[: content[0]].tolist())]


def _bundled(signatures: SignaturesInPieces) -> list[Rows]:
    if signatures.settings.preset == "paper":
        # Its search knows no bands, so any two rows may be twins.
        return [rows] if len(rows := np.flatnonzero(~signatures.blank)) else []
    leaders = _leaders(signatures)
    sizes = np.bincount(leaders)
    rows = np.flatnonzero(sizes[leaders] > 1)
    sizes[sizes == 1] = 0
    # A group goes to the bundle in which its first member would lie, were all groups in a line.
    bundle_of = ((np.cumsum(sizes) - sizes) // BUNDLE_ROWS)[leaders[rows]]
    order = bundle_of.argsort(kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(bundle_of[order])) + 1) if len(rows) else []


def _leaders(signatures: SignaturesInPieces) -> Rows:
    """For each row, the first of its group."""
    leaders = np.arange(len(signatures))
    bits = np.uint64(max(len(signatures).bit_length(), ROW_BITS))
    row_mask = (np.uint64(1) << bits) - np.uint64(1)
    pairs = [(NO_ROWS, NO_ROWS)]
    for hashes, rows in signatures.band_entries(~signatures.blank):
        entries = hashes & ~row_mask | rows.view(np.uint64)
        entries.sort()
        same = np.flatnonzero(entries[1:] ^ entries[:-1] <= row_mask)
        ones, others = ((entries[same + n] & row_mask).view(np.int64) for n in (0, 1))
        pairs.append((ones, others))
        if sum(len(first) for first, _ in pairs) > len(leaders):
            leaders, pairs = _join(leaders, pairs), pairs[:1]
    return _join(leaders, pairs)


def _join(leaders: Rows, pairs: list[tuple[Rows, Rows]]) -> Rows:
    ones, others = map(np.concatenate, zip(*pairs, strict=True))
    while (apart := leaders[ones] != leaders[others]).any():
        ones, others = leaders[ones[apart]], leaders[others[apart]]
        np.minimum.at(leaders, np.maximum(ones, others), np.minimum(ones, others))
        while not np.array_equal(further := leaders[leaders], leaders):
            leaders = further
    return leaders
