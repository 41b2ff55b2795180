"""Judging again the duplicates of documents that leave the index.

The index is only tried out here, and then discarded. It changes for good as the new entry records,
so the index that goes on is the one that a rebuild gives.
"""

from contextlib import ExitStack

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.curation.keeping.ranks import best_first, ranks_of
from fold_assets.curation.keeping.winners import Winners, copied, no_winners
from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.protocol import SearchIndex
from fold_assets.index.shards.groups import provisional_twins
from fold_assets.store import ledger
from fold_assets.store.ledger import REVISIONS
from fold_assets.store.standing import Docs
from fold_native.batch import Matches
from fold_native.signatures import Signatures

# Duplicates lie where the corpus is densest, and a search is likeliest to miss.
LEAST_EF = 128


def revisions(
    docs: Docs, decision: str, index_change: str | None = None, matches: Matches | None = None
) -> pa.Table:
    count = len(docs)
    twin, similarity = (matches.twin, matches.similarity) if matches else (pa.nulls(count),) * 2
    columns = [docs, pa.repeat(decision, count), twin, similarity, pa.repeat(index_change, count)]
    return pa.table(columns, names=REVISIONS.names).cast(REVISIONS)


def judge_again(
    keeper: IndexKeeper, docs: Docs, leaving: Docs, entering: Docs, signed: Signatures | None = None
) -> pa.Table:
    """The revisions of `docs`, judged once `leaving` have left and `entering` entered.

    They are judged best first by the store's rule, which under `first` is arrival order. Each meets
    the whole index, later and worse documents too, and displaces nobody, or one withdrawal could
    run on through the corpus. `signed` holds the signatures of `entering`, if they are at hand.
    """
    if not len(docs):
        return REVISIONS.empty_table()
    ef, threads = _budget(keeper), keeper.workers.threads
    with keeper.trial(), ExitStack() as stack:
        signatures = stack.enter_context(keeper.signed(docs, "Signing the duplicates"))
        if signed is None and len(entering):
            signed = stack.enter_context(keeper.signed(entering))

        def judge(index: SearchIndex) -> Matches:
            index.exclude(leaving)
            if signed is not None:
                index.insert(signed, entering, ef=ef, threads=threads)
            if keeper.store.keep.displaces:
                final = Matches.none(signatures)
                with no_winners(keeper, ef) as winners:
                    judge_best_first(keeper, index, winners, signatures, docs, final)
                return final
            provisional = provisional_twins(keeper.store, signatures, keeper.workers)
            found = index.search(signatures, provisional, ef=ef, threads=threads)
            with keeper.workers.progress("Judging again", len(docs)) as advance:
                return index.admit(
                    signatures, docs, provisional, found, ef=ef, threads=threads, progress=advance
                )

        return outcomes(docs, keeper.use(judge))


def judge_best_first(
    keeper: IndexKeeper,
    index: SearchIndex,
    winners: Winners,
    signatures: Signatures,
    docs: Docs,
    matches: Matches,
) -> None:
    """Fill in `matches` for the rows that have no twin there yet, leaving `index` as it is."""
    ef, rows = _budget(keeper), np.flatnonzero(matches.twin < 0)
    with keeper.workers.progress("Judging again", len(rows)) as advance:
        for part, asked in copied(signatures, rows):
            found = index.search(asked, ef=ef, threads=keeper.workers.threads, progress=advance)
            matches.twin[part], matches.similarity[part] = found.twin, found.similarity
    rows = np.flatnonzero(matches.twin < 0)
    winners.judge(signatures, docs, rows[best_first(ranks_of(keeper.store, docs[rows]))], matches)


def _budget(keeper: IndexKeeper) -> int:
    return max(ledger.search_budget(keeper.store), LEAST_EF)


def outcomes(docs: Docs, final: Matches) -> pa.Table:
    """The revisions of documents that were judged again."""
    alone = final.twin < 0
    twins = Matches(final.twin[~alone], final.similarity[~alone])
    return pa.concat_tables(
        [
            revisions(docs[alone], "admitted", "insert"),
            revisions(docs[~alone], "duplicate", None, twins),
        ]
    )


def changed(revised: pa.Table, index_change: str) -> Docs:
    chosen = pc.equal(revised["index_change"], index_change)
    return np.asarray(revised["doc"].filter(chosen), np.int64)
