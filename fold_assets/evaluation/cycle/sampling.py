"""Seeded draws of our own. NumPy's may change between versions, and these reach the ledger."""

import numpy as np
from numpy.typing import NDArray

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def mixed(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """A bijection that scatters its input (SplitMix64's)."""
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def keys(seed: int, count: int) -> NDArray[np.uint64]:
    return mixed(mixed(np.full(1, seed, np.uint64)) + np.arange(count, dtype=np.uint64) * GOLDEN)


def with_repeats(seed: int, population: int, count: int) -> NDArray[np.int64]:
    """Costs what the sample costs, whatever the population."""
    return (keys(seed, count) % np.uint64(population)).astype(np.int64)


def without_repeats(seed: int, population: int, count: int) -> NDArray[np.int64]:
    """In random order, so that any prefix is a sample too."""
    ranks = keys(seed, population)
    chosen = np.argpartition(ranks, count)[:count] if count < population else np.arange(population)
    return chosen[np.argsort(ranks[chosen])]
