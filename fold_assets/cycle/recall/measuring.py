"""Measures a cycle between its admission and its commit, and chooses the next search budget.

Each shard is measured where it is held, and has an equal share of the budget.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fold_assets.cycle.recall import costs, sampling
from fold_assets.cycle.recall.measurement import Measurement
from fold_assets.cycle.recall.policy import Policy
from fold_assets.cycle.recall.probes import make_probes
from fold_assets.index.protocol import SearchIndex
from fold_assets.index.shards.index import on_each_shard, shards_of
from fold_native.batch import Matches
from fold_native.index import Index
from fold_native.pieces import Rows
from fold_native.signatures import Signatures

NEIGHBOURS = 4
# A sample is a share of the cycle between these bounds, or less if the budget says so.
FEWEST, MOST, SHARE = 300, 2_000, 0.02
FEWEST_AUDITED, MOST_AUDITED = 10, 10_000
MOST_ADAPTED_EF = 1024
MOST_RETRIED = 32


def measure(
    index: SearchIndex,
    signatures: Signatures,
    first_doc: int,
    final: Matches,
    *,
    ef: int,
    policy: Policy,
    displaced: int = 0,
    threads: int | None = None,
) -> tuple[Measurement, int]:
    """`index` holds the cycle's admitted documents. Returns the counts, and the next `ef`."""
    marks = (final.twin < 0) & ~signatures.blank
    documents, admitted = len(signatures), int(np.count_nonzero(marks))
    budget = int(
        policy.measure_share * costs.cycle(index, ef, documents, int(signatures.offsets[-1]))
    )
    most = min(max(int(SHARE * documents), FEWEST), MOST)
    seed = 4 * first_doc
    shards, each = shards_of(index), partial(on_each_shard, index, threads=threads)

    probed = each(_probe, seed, -(-most // shards), budget // 2 // shards, ef, policy.recall_floor)
    counts = Measurement(
        policy.recall_floor,
        probes=sum(one.probes for one in probed),
        probes_found=sum(one.found for one in probed),
    )
    budget -= sum(one.cost for one in probed)

    sample = sampling.marked_rows(seed + 2, marks, MOST_AUDITED)
    sizes = signatures.sizes_of(sample)
    spent = np.cumsum(_query_costs(index, ef, sizes[: most // 2]))
    if len(rows := sample[: np.searchsorted(spent, budget // 4, side="right")]):
        found = sum(each(_find_themselves, signatures, rows, first_doc, ef))
        counts = replace(counts, self_searched=len(rows), self_found=found)
        budget -= int(spent[len(rows) - 1])

    # Two thirds of what is left pay for the scan, and one for verifying its candidates.
    budget = (budget - costs.AUDIT_NODE * len(index)) // 3
    spent = np.cumsum(costs.AUDIT_PAIR * len(index) + costs.AUDIT_SHINGLE * sizes)
    rows = sample[: np.searchsorted(spent, 2 * budget, side="right")]
    if len(rows) and len(rows) >= min(FEWEST_AUDITED, admitted):
        audits = each(_audit, signatures, rows, first_doc, budget // shards)
        leaked = np.any([one[: min(map(len, audits))] for one in audits], axis=0)
        counts = replace(counts, audited=len(leaked), audit_leaked=int(leaked.sum()))

    # `paper` is a fixed operating point, and its misses come from its cut, not its search.
    if index.settings.preset == "paper":
        return counts, ef
    wanted = max(one.ef for one in probed) if counts.probes_fall_short() else ef
    dropped = displaced + int(np.count_nonzero(final.twin >= 0))
    if counts.audit_ceiling(admitted, dropped) < counts.floor:
        wanted = max(wanted, 2 * ef)
    return counts, max(ef, min(wanted, MOST_ADAPTED_EF))


class _Probed(NamedTuple):
    probes: int
    found: int
    cost: int
    ef: int
    """The budget that would find more of them, if too few were found."""


def _probe(
    index: Index, seed: int, most: int, budget: int, ef: int, floor: float, threads: int | None
) -> _Probed:
    probes, originals = make_probes(index, seed, most, budget, ef, threads)
    if not len(probes):
        return _Probed(0, 0, 0, ef)
    missed = np.flatnonzero(~index.finds(probes, originals, ef=ef, threads=threads))
    found, cost = len(probes) - len(missed), costs.PROBE + _query_costs(index, ef, probes.sizes)
    counts = Measurement(floor, probes=len(probes), probes_found=found)
    if counts.probes_fall_short() and index.settings.preset != "paper":
        ef = _budget_that_finds(index, probes.take(missed[:MOST_RETRIED]), ef, threads)
    return _Probed(len(probes), found, int(cost.sum()), ef)


def _find_themselves(
    index: Index, signatures: Signatures, rows: Rows, first_doc: int, ef: int, threads: int | None
) -> int:
    """How many of the rows that the index holds are among their own nearest."""
    rows = rows[~np.isin(first_doc + rows, index.absent(first_doc + rows))]
    nearest, _ = index.nearest(signatures.take(rows), NEIGHBOURS, ef=ef, threads=threads)
    return int((nearest == (first_doc + rows)[:, None]).any(axis=1).sum())


def _audit(
    index: Index,
    signatures: Signatures,
    rows: Rows,
    first_doc: int,
    budget: int,
    threads: int | None,
) -> NDArray[np.bool_]:
    # Imported this late so that commands which judge nothing do not load FAISS.
    from fold_assets.cycle.recall.audit import audit

    return audit(index, signatures.take(rows), first_doc + rows, budget, threads)


def _query_costs(index: SearchIndex, ef: int, sizes: NDArray[np.int64]) -> NDArray[np.int64]:
    return costs.query(index, ef) + costs.QUERY_SHINGLE * sizes


def _budget_that_finds(index: Index, missed: Signatures, ef: int, threads: int | None) -> int:
    """Twice the last doubling that found a missed probe, or `ef` if searching harder is no help."""
    wanted = trial = ef
    while len(missed) and trial < MOST_ADAPTED_EF:
        trial = min(2 * trial, MOST_ADAPTED_EF)
        still = index.search(missed, ef=trial, threads=threads).twin < 0
        if not still.all():
            wanted, missed = 2 * trial, missed.take(still)
    return wanted
