"""Writing a settled change as one entry of the ledger, which is checked before it is committed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from fold_assets.curation.settling.change import (
    Arrivals,
    Change,
    Details,
    Outcome,
    Verdict,
    revisions,
)
from fold_assets.curation.settling.holding import Held
from fold_assets.errors import StoreError
from fold_assets.store import holds, ledger, promises, quotes
from fold_assets.store.database import Connection, insert
from fold_assets.store.ledger import DECISIONS, Entry
from fold_assets.store.standing import NO_DOCS, NOW, Docs
from fold_assets.store.store import Store


@dataclass(frozen=True)
class Decided:
    """All that an entry records beyond its `Change`."""

    outcome: Outcome
    held: Held
    verdict: Verdict
    successions: pa.Table | None
    stranded: Docs
    """References that a second entry inserts again."""
    measured: Details
    next_ef: int | None


def commit(store: Store, change: Change, decided: Decided) -> Entry:
    arrivals, held = change.arrivals, decided.held
    judgements = _judgements(arrivals, decided) if arrivals else None
    with store.transaction() as connection:
        number = head.entry + 1 if (head := ledger.head(store)) else 1
        holds.record(connection, number, held.begun, held.ended)
        for table, rows in (("quotes", held.quotes), ("successions", decided.successions)):
            if rows:
                insert(connection, table, rows, entry=number)
        entry = ledger.append(
            store,
            change.kind,
            {**_details(change, decided), **(change.record(connection, number) or {})},
            cycle=arrivals.cycle.number if arrivals else None,
            judgements=judgements,
            revisions=decided.outcome.revisions,
            next_ef=decided.next_ef,
            run_id=arrivals.run_id if arrivals else None,
        )
        if len(decided.stranded):
            again = revisions(decided.stranded, "reference", "insert")
            ledger.append(store, "relink", {"references": len(again)}, revisions=again)
        if problem := next(_broken_promises(store, connection, change, decided, number), None):
            pending = "; `fold-dedup rewind --pending` drops the cycle" if arrivals else ""
            raise StoreError(
                f"a fault in fold-dedup would have left {problem}. Nothing of it was committed, "
                f"so the store is sound{pending}"
            )
    return entry


def _judgements(arrivals: Arrivals, decided: Decided) -> pa.Table:
    """Return each arrival's first decision. The table shares the memory of the arrays."""
    first, final = arrivals.cycle.first_doc, decided.verdict.final
    alone = final.twin < 0
    codes = np.full(len(alone), DECISIONS.index("admitted"), np.int8)
    codes[~alone] = DECISIONS.index("duplicate")
    codes[arrivals.signatures.blank] = DECISIONS.index("blank")
    for reason, (decision, _) in reversed(holds.STANDING.items()):
        codes[decided.held.begun.get(reason, NO_DOCS) - first] = DECISIONS.index(decision)
    return pa.table(
        {
            "doc": arrivals.signatures.numbers(first),
            "decision": pa.DictionaryArray.from_arrays(codes, DECISIONS),
            "twin": pa.array(final.twin, mask=alone),
            "similarity": pa.array(final.similarity, mask=alone),
        }
    )


def _details(change: Change, decided: Decided) -> dict[str, Any]:
    outcome, details = decided.outcome, {**change.details, **decided.measured}
    if not decided.verdict.inserted:
        details |= {"displaced": len(outcome.displaced), "readmitted": len(outcome.readmitted)}
    if not change.arrivals:
        details |= {"withdrawn": len(outcome.withdrawn), "judged_again": len(outcome.judged_again)}
    elif taken_down := len(change.holds[holds.TAKEN_DOWN]):
        details["taken_down"] = taken_down
    return details | (quotes.details(decided.held.quotes) if decided.held.quotes else {})


def _broken_promises(
    store: Store, connection: Connection, change: Change, decided: Decided, entry: int
) -> Iterator[str]:
    """Check what the entry changed. A cycle that revises nothing needs no look at other rows."""
    own = f"SELECT doc FROM {{}} WHERE entry = {entry:d}"
    rows, revised = f"(FROM judgements WHERE entry = {entry:d})", len(decided.outcome.revisions)
    if change.orphans == "all":
        rows = NOW
    elif revised:
        left = f"{own.format('revisions')} AND index_change = 'exclude'"
        orphaned = f"OR twin IN ({left})" if change.orphans == "own" else ""
        rows = f"(FROM {NOW} WHERE entry = {entry:d} {orphaned})"
    yield from promises.duplicates_without_proof(connection, rows, store.settings)
    if revised or any(map(len, [*decided.held.begun.values(), *decided.held.ended.values()])):
        changed = f"doc IN ({own.format('revisions')} UNION ALL {own.format('holds')})"
        yield from promises.standing_against_holds(connection, changed)
