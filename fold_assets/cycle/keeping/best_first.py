"""Judging a cycle when the store keeps another twin than the first.

All is decided before the index takes anything in. It then gets what the entry records, in the way
that a rebuild gives it: the displaced leave, and the admitted enter in one call.
"""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from fold_assets.curation import crowds, rejudging
from fold_assets.curation.keeping import contest, rivals
from fold_assets.curation.keeping.contest import Outcome
from fold_assets.curation.keeping.ranks import best_first, ranks_of
from fold_assets.curation.keeping.winners import Rows, Winners, copied, no_winners, scratch_folder
from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.protocol import SearchIndex
from fold_assets.store import standing, successions
from fold_assets.store.cycles import Cycle
from fold_assets.store.standing import Docs
from fold_native.batch import Matches
from fold_native.measures import similarities
from fold_native.signatures import Signatures
from fold_native.stored_signatures import Part, StoredSignatures


@dataclass(frozen=True)
class Judged:
    final: Matches
    revisions: pa.Table | None = None
    """Of the displaced, and of those of their duplicates that were judged again."""
    successions: pa.Table | None = None
    counts: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class BestFirst:
    """One cycle on its way into the index."""

    keeper: IndexKeeper
    index: SearchIndex
    cycle: Cycle
    signatures: Signatures
    ef: int

    def judge(self, batch: Matches, found: Matches) -> Judged:
        store, docs = self.keeper.store, self.signatures.numbers(self.cycle.first_doc)
        order = best_first(ranks_of(store, docs))
        order = order[~self.signatures.blank[order]]
        leaders = _best_copies(order, batch)
        distinct = order[leaders == order]
        with ExitStack() as stack:
            winners, outcome = stack.enter_context(self._contest(docs, distinct, found))
            final, displaced, by = outcome.final, outcome.displaced, outcome.by
            _follow(final, docs, order[leaders != order], leaders[leaders != order])
            self.index.exclude(displaced)

            copies = np.flatnonzero(by.similarity == 1)
            # Only a search that missed can have left two equal documents for one heir.
            copies = copies[np.unique(by.twin[copies], return_index=True)[1]]
            inherited = successions.continued(store, displaced[copies], by.twin[copies])
            orphans, former = standing.duplicates_with_twins(store, np.delete(displaced, copies))
            signed = stack.enter_context(self.keeper.signed(orphans, "Signing the duplicates"))
            again = self._judge_again(
                winners, signed, orphans, by.twin[displaced.searchsorted(former)]
            )

            readmitted = np.flatnonzero(again.twin < 0)
            admitted = np.flatnonzero((final.twin < 0) & ~self.signatures.blank)
            self._insert((signed, orphans, readmitted), (self.signatures, docs, admitted))
        revisions = [
            rejudging.revisions(displaced, "duplicate", "exclude", by),
            rejudging.outcomes(orphans, again),
        ]
        counts = {"displaced": len(displaced), "readmitted": len(readmitted)}
        return Judged(final, pa.concat_tables(revisions), inherited, counts)

    @contextmanager
    def _contest(
        self, docs: Docs, order: Rows, found: Matches
    ) -> Iterator[tuple[Winners, Outcome]]:
        """Decide the rows, and again if a winner turns out to have twins that the search missed."""
        index, signatures, workers = self.index, self.signatures, self.keeper.workers
        # The paper's search passes over the rows that have a provisional twin.
        asked = order[found.twin[order] >= 0] if index.settings.preset == "verified" else order
        pairs = rivals.searched(index, signatures, np.sort(asked), self.ef, workers.threads)
        unsure = np.bincount(pairs[0], minlength=len(signatures)) >= crowds.CROWD
        while True:
            known = rivals.compared(self.keeper.store, docs, pairs)
            with no_winners(self.keeper, self.ef) as winners:
                with workers.progress(
                    f"Cycle {self.cycle.number}: admitting", len(order)
                ) as advance:
                    outcome = contest.decide(winners, signatures, docs, order, known, advance)
                rows = np.flatnonzero(unsure & (outcome.final.twin < 0))
                unsure[rows] = False
                more = rivals.in_crowds(index, signatures, rows, self.ef, workers.threads)
                pairs = rivals.joined(pairs, more)
                if len(pairs[0]) == len(known.rows):
                    yield winners, outcome
                    return

    def _judge_again(
        self, winners: Winners, signed: Signatures, orphans: Docs, displacers: Docs
    ) -> Matches:
        """Most are twins of the document that displaced their own, and need no search."""
        threads, rows = self.keeper.workers.threads, displacers - self.cycle.first_doc
        exact = similarities(signed, np.arange(len(signed)), self.signatures, rows, threads)
        alike = exact >= self.index.settings.threshold
        again = Matches(np.where(alike, displacers, -1), np.where(alike, exact, 0))
        rejudging.judge_best_first(self.keeper, self.index, winners, signed, orphans, again)
        return again

    def _insert(self, *parts: tuple[Signatures, Docs, Rows]) -> None:
        workers = self.keeper.workers
        entering = np.concatenate([docs[rows] for _, docs, rows in parts])
        if not len(entering):
            return
        settings, label = self.signatures.settings, f"Cycle {self.cycle.number}: indexing"
        with scratch_folder(self.keeper) as folder:
            with Part(folder, 0, settings).writing() as writer:
                for signatures, _, rows in parts:
                    for _, copy in copied(signatures, rows):
                        writer.extend(copy.pack())
            with (
                closing(StoredSignatures(settings, folder, len(entering))) as gathered,
                workers.progress(label, len(entering)) as advance,
            ):
                self.index.insert(
                    gathered, entering, ef=self.ef, threads=workers.threads, progress=advance
                )


def _best_copies(order: Rows, batch: Matches) -> Rows:
    """For each row of `order`, the first in that order that has just the same shingles."""
    original = np.where(batch.copies, batch.twin, np.arange(len(batch.twin)))
    _, first, group = np.unique(original[order], return_index=True, return_inverse=True)
    return order[first[group]]


def _follow(final: Matches, docs: Docs, rows: Rows, leaders: Rows) -> None:
    """An exact copy is the duplicate of the best of its kind, or of what that one lost to."""
    admitted = final.twin[leaders] < 0
    final.twin[rows] = np.where(admitted, docs[leaders], final.twin[leaders])
    final.similarity[rows] = np.where(admitted, 1, final.similarity[leaders])
