"""A cycle's documents against their twins in the corpus and against each other, best first."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fold_assets.common.progress import Advance
from fold_assets.curation.settling.change import Verdict
from fold_assets.curation.settling.winners import Rows, Winners
from fold_assets.store.standing import Docs
from fold_native.batch import Matches
from fold_native.signatures import Signatures

TURNS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Rivals:
    """Pairs of a row and one of its twins in the index."""

    rows: Rows
    docs: Docs
    similarity: NDArray[np.float64]
    outranked: NDArray[np.bool_]
    """Whether the twin is admitted, and the row outranks it."""


def decide(
    winners: Winners,
    signatures: Signatures,
    docs: Docs,
    order: Rows,
    rivals: Rivals,
    advance: Advance,
) -> Verdict:
    """Judge the rows `order` as if one after another, though in as few calls as that allows."""
    turn_of = np.empty(len(signatures), np.int64)
    turn_of[order] = np.arange(len(order))
    # By turn, and of one row's twins the most similar first.
    pairs = np.lexsort((rivals.docs, -rivals.similarity, turn_of[rivals.rows]))
    rows, similarity, outranked = (
        rivals.rows[pairs],
        rivals.similarity[pairs],
        rivals.outranked[pairs],
    )
    held, holder = np.unique(rivals.docs[pairs], return_inverse=True)
    turns = turn_of[rows]

    final = Matches.none(signatures)
    displacing = np.full(len(held), -1)  # for each twin, the pair that displaced it

    def standing(pairs: Rows) -> Rows:
        return pairs[displacing[holder[pairs]] < 0]

    def name_twins(pairs: Rows) -> None:
        lost = _first_of_each(pairs[~outranked[pairs]], rows)
        final.twin[rows[lost]], final.similarity[rows[lost]] = held[holder[lost]], similarity[lost]

    for start, stop in _independent_turns(len(order), turns, holder, outranked):
        here = standing(np.arange(*turns.searchsorted([start, stop])))
        name_twins(here)
        winners.judge(signatures, docs, order[start:stop], final)
        won = _first_of_each(here[final.twin[rows[here]] < 0], holder)
        displacing[holder[won]] = won
        # A row that lost still has a twin, but its most similar one may just have been displaced.
        name_twins(standing(here))
        advance(stop - start)
    won = displacing[displacing >= 0]
    return Verdict(final, held[holder[won]], Matches(docs[rows[won]], similarity[won]), winners)


def _first_of_each(pairs: Rows, keys: Rows) -> Rows:
    return pairs[np.unique(keys[pairs], return_index=True)[1]]


def _independent_turns(
    count: int, turns: Rows, holder: Rows, outranked: NDArray[np.bool_]
) -> Iterator[tuple[int, int]]:
    """Yield ranges of turns in which no row can displace the last twin that beats a later row."""

    def last_threats(threats: NDArray[np.bool_]) -> Rows:
        """For each pair, the last turn in which its twin may be displaced, or -1."""
        last = np.full(len(holder), -1)
        np.maximum.at(last, holder[threats], turns[threats])
        return last[holder]

    # A row that loses to a twin whom nobody threatens waits for nothing, and threatens nobody.
    undecided = ~np.isin(turns, turns[~outranked & (last_threats(outranked) < 0)])
    waiting = undecided & ~outranked
    awaited = last_threats(undecided & outranked)[waiting]
    start, starts = 0, [0]
    for turn, threat in zip(turns[waiting].tolist(), awaited.tolist(), strict=True):
        if threat >= start:
            starts.append(start := turn)
    edges = np.union1d([*starts, count], np.arange(0, count, TURNS_AT_ONCE)).tolist()
    return pairwise(edges)
