"""Judging again the documents that lost their twin or their holds, and indexing what enters."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fold_assets.curation.settling.change import revisions
from fold_assets.curation.settling.ranks import best_first, ranks_of
from fold_assets.curation.settling.winners import Rows, copied, scratch_folder
from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.protocol import SearchIndex
from fold_assets.store import ledger
from fold_assets.store.standing import Docs
from fold_native.batch import Matches
from fold_native.measures import similarities
from fold_native.signatures import Signatures
from fold_native.stored_signatures import Part, StoredSignatures

# Duplicates lie where the corpus is densest, and a search is likeliest to miss.
LEAST_EF = 128


class Signed(NamedTuple):
    """Some rows of `signatures`. `docs` has the document of every row."""

    signatures: Signatures
    docs: Docs
    rows: Rows


def budget(keeper: IndexKeeper) -> int:
    return max(ledger.search_budget(keeper.store), LEAST_EF)


def try_displacers(
    keeper: IndexKeeper, orphans: Signed, displacers: Signed, matches: Matches
) -> None:
    """Most orphans are twins of the document that displaced their own, and need no search."""
    (ours, _, rows), (theirs, docs, their_rows) = orphans, displacers
    exact = similarities(ours, rows, theirs, their_rows, keeper.workers.threads)
    alike = exact >= ours.settings.threshold
    matches.twin[rows[alike]] = docs[their_rows[alike]]
    matches.similarity[rows[alike]] = exact[alike]


def search_index(
    keeper: IndexKeeper, index: SearchIndex, orphans: Signed, matches: Matches
) -> Rows:
    """Fill in the twins that the index has. Returns the rows that have none, best first.

    An orphan meets later and worse documents too, and displaces nobody. Otherwise one withdrawal
    could run on through the corpus.
    """
    (signatures, docs, rows), ef, workers = orphans, budget(keeper), keeper.workers
    rows = rows[(matches.twin[rows] < 0) & ~signatures.blank[rows]]
    with workers.progress("Judging again", len(rows)) as advance:
        for part, asked in copied(signatures, rows):
            found = index.search(asked, ef=ef, threads=workers.threads, progress=advance)
            matches.twin[part], matches.similarity[part] = found.twin, found.similarity
    rows = rows[matches.twin[rows] < 0]
    return rows[best_first(ranks_of(keeper.store, docs[rows]))]


def outcomes(orphans: Signed, matches: Matches) -> list[pa.Table]:
    """Return the revisions of the documents that were judged again."""
    signatures, docs, rows = orphans
    blank, dropped = signatures.blank[rows], matches.twin[rows] >= 0
    twins = Matches(matches.twin[rows[dropped]], matches.similarity[rows[dropped]])
    # Of a conversation that quoted a benchmark, only a turn that is not compared may have words.
    return [
        revisions(docs[rows[blank]], "blank"),
        revisions(docs[rows[~blank & ~dropped]], "admitted", "insert"),
        revisions(docs[rows[dropped]], "duplicate", None, twins),
    ]


def insert(keeper: IndexKeeper, index: SearchIndex, parts: Sequence[Signed]) -> None:
    """Insert the rows in one call and in ascending order, as a rebuild of the index will."""
    if not (parts := [part for part in parts if len(part.rows)]):
        return
    (signatures, docs, rows), workers = parts[0], keeper.workers
    with ExitStack() as stack:
        if len(parts) > 1 or len(rows) < np.count_nonzero(~signatures.blank):
            docs = np.concatenate([part.docs[part.rows] for part in parts])
            folder, settings = stack.enter_context(scratch_folder(keeper)), signatures.settings
            with Part(folder, 0, settings).writing() as writer:
                for part in parts:
                    for _, copy in copied(part.signatures, part.rows):
                        writer.extend(copy.pack())
            signatures = stack.enter_context(closing(StoredSignatures(settings, folder, len(docs))))
        advance = stack.enter_context(workers.progress("Indexing", len(docs)))
        ef = ledger.search_budget(keeper.store)
        index.insert(signatures, docs, ef=ef, threads=workers.threads, progress=advance)
