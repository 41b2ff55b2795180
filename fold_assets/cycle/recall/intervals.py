"""A rate that was measured on a sample, with its exact 95% interval (Clopper and Pearson)."""

from dataclasses import dataclass

import numpy as np

TAIL = 0.025


@dataclass(frozen=True)
class Rate:
    hits: int
    sample: int

    @property
    def value(self) -> float:
        return self.hits / self.sample

    @property
    def low(self) -> float:
        return 1 - _highest(self.sample - self.hits, self.sample)

    @property
    def high(self) -> float:
        return _highest(self.hits, self.sample)


def _highest(hits: int, sample: int) -> float:
    """The rate at which so few hits have a probability of TAIL."""
    if hits == sample:
        return 1.0
    counts = np.arange(hits + 1)
    log_ways = np.concatenate([[0], np.cumsum(np.log((sample - counts[:-1]) / counts[1:]))])
    low, high = 0.0, 1.0
    for _ in range(36):
        rate = (low + high) / 2
        chance = np.exp(log_ways + counts * np.log(rate) + (sample - counts) * np.log1p(-rate))
        low, high = (rate, high) if chance.sum() > TAIL else (low, rate)
    return high
