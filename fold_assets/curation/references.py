"""A reference enters the index whole, and displaces its admitted twins."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from fold_assets.curation import crowds
from fold_assets.curation.crowds import Pairs
from fold_assets.curation.settling.change import Verdict
from fold_assets.index.keeper import IndexKeeper
from fold_assets.index.protocol import SearchIndex
from fold_assets.store import ledger, releases, standing
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import records, scalar
from fold_assets.store.ledger import Entry
from fold_assets.store.standing import NO_DOCS
from fold_assets.store.store import Store
from fold_native.batch import Matches
from fold_native.signatures import Signatures

# A row can have a search budget's worth of twins, and its shingles are copied.
ROWS_AT_ONCE = 8192


def judge(keeper: IndexKeeper, cycle: Cycle, signatures: Signatures) -> Verdict:
    """Find the admitted documents that the cycle's references displace."""
    with keeper.store.connect() as connection:
        # Not by their counts: a withdrawn benchmark admits documents after their cycle.
        if not scalar(connection, "SELECT count(*) FROM ledger WHERE kind = 'cycle'"):
            return Verdict(Matches.none(signatures))
    rows, displaced, exact = _admitted_twins(keeper, cycle, signatures)
    return Verdict(Matches.none(signatures), displaced, Matches(cycle.first_doc + rows, exact))


def _admitted_twins(keeper: IndexKeeper, cycle: Cycle, signatures: Signatures) -> Pairs:
    """Every admitted document with a twin in the cycle, in order, and the earliest such row."""
    store = keeper.store

    def admitted(found: Pairs) -> Pairs:
        chosen = np.searchsorted(found[1], standing.decided(store, found[1], "admitted"))
        return found[0][chosen], found[1][chosen], found[2][chosen]

    with keeper.trial():
        found = admitted(keeper.use(partial(_search, keeper, cycle, signatures)))
    crowded = np.flatnonzero(np.bincount(found[0]) >= crowds.CROWD)

    def scan(index: SearchIndex) -> Pairs:
        with (
            closing(signatures.take(crowded)) as part,
            keeper.workers.progress(f"Cycle {cycle.number}: scanning", len(index)) as advance,
        ):
            rest = crowds.scanned(index, part, keeper.workers.threads, advance)
            return _earliest([found, *((crowded[r], docs, exact) for r, docs, exact in rest)])

    return admitted(keeper.use(scan)) if len(crowded) and keeper.use(crowds.can_scan) else found


def _search(keeper: IndexKeeper, cycle: Cycle, signatures: Signatures, index: SearchIndex) -> Pairs:
    """A search gives a bounded number of twins, so those found are excluded and it is repeated."""
    ef, found = ledger.search_budget(keeper.store), [(NO_DOCS, NO_DOCS, np.empty(0))]
    with keeper.workers.progress(f"Cycle {cycle.number}: searching", cycle.documents) as advance:
        for start in range(0, cycle.documents, ROWS_AT_ONCE):
            rows = np.arange(start, min(start + ROWS_AT_ONCE, cycle.documents))
            count = len(rows)
            while len(rows):
                with closing(signatures.take(rows)) as part:
                    hits, docs, exact = index.all_twins(part, ef=ef, threads=keeper.workers.threads)
                found.append(_earliest([(rows[hits], docs, exact)]))
                index.exclude(found[-1][1])
                rows = rows[np.unique(hits)]
            advance(count)
    return _earliest(found)


def _earliest(found: Sequence[Pairs]) -> Pairs:
    """Each document once, in order, with its earliest row."""
    rows, docs, exact = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((rows, docs))
    first = order[np.unique(docs[order], return_index=True)[1]]
    return rows[first], docs[first], exact[first]


def report(store: Store, entries: Sequence[Entry]) -> dict[str, Any]:
    """What those references displaced, what came back in its place, and which releases hold it."""
    late = [e.entry for e in entries if e.kind == "reference" and e.details["displaced"]]
    if not late:
        return {"displaced": [], "readmitted": [], "releases": {}}
    query = """
        SELECT r.doc, own.id, own.cycle, name AS source, own.row, twin.id AS twin_id, similarity
        FROM revisions r JOIN documents own USING (doc) JOIN sources USING (source)
        JOIN documents twin ON twin.doc = r.twin
        WHERE list_contains(?, entry) AND index_change = 'exclude' ORDER BY r.doc"""
    returned = "SELECT doc FROM revisions WHERE list_contains(?, entry) AND decision = 'admitted'"
    with store.connect() as connection:
        displaced = records(connection, query, late)
        holding = releases.holding(store, [row.pop("doc") for row in displaced])
        back = standing.decided(store, standing.select(store, NO_DOCS, returned, late), "admitted")
        readmitted = standing.described(store, back)
    return {"displaced": displaced, "readmitted": readmitted, "releases": holding}
