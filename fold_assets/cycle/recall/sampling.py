"""Seeded draws of our own. NumPy's may change between versions, and these reach the ledger."""

import numpy as np
from numpy.typing import NDArray

from fold_native.windows import windows

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def mixed(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """A bijection that scatters its input (SplitMix64's)."""
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def keys(seed: int, count: int, first: int = 0) -> NDArray[np.uint64]:
    steps = np.arange(first, first + count, dtype=np.uint64)
    return mixed(mixed(np.full(1, seed, np.uint64)) + steps * GOLDEN)


def with_repeats(seed: int, population: int, count: int) -> NDArray[np.int64]:
    """Costs what the sample costs, whatever the population."""
    return (keys(seed, count) % np.uint64(population)).astype(np.int64)


def without_repeats(seed: int, population: int, count: int) -> NDArray[np.int64]:
    """In random order, so that any prefix is a sample too."""
    chosen, ranks = np.zeros(0, np.int64), np.zeros(0, np.uint64)
    for part in windows(population):
        chosen = np.append(chosen, np.arange(part.start, part.stop))
        ranks = np.append(ranks, keys(seed, part.stop - part.start, part.start))
        if len(ranks) > count:
            least = np.argpartition(ranks, count)[:count]
            chosen, ranks = chosen[least], ranks[least]
    return chosen[np.argsort(ranks)]


def marked_rows(seed: int, marks: NDArray[np.bool_], count: int) -> NDArray[np.int64]:
    """`without_repeats`, among the rows that are marked."""
    places = without_repeats(seed, int(np.count_nonzero(marks)), count)
    sample = np.zeros_like(places)
    for part in windows(len(marks)):
        rows = part.start + np.flatnonzero(marks[part])
        here = (places >= 0) & (places < len(rows))
        sample[here] = rows[places[here]]
        places -= len(rows)
    return sample
