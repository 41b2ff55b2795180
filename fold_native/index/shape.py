"""What an index derives from its settings. It is saved, so no upgrade can shift it."""

from dataclasses import dataclass
from typing import Self

from fold_native.measures import band_shape, fewest_lanes, gate
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import LANES

HIGHEST_NOISE = 0.25
ROUNDING = 1e-6
"""Distances are 32-bit, and one exactly at the threshold must pass."""


@dataclass(frozen=True)
class Shape:
    bands: int
    width: int
    gate: float
    """The greatest distance of a candidate."""
    noise: float
    """The greatest distance that is linked or followed."""

    @classmethod
    def of(cls, settings: Settings, graph: GraphSettings) -> Self:
        threshold = settings.threshold
        if settings.preset == "paper":
            return cls(0, 0, 1 - threshold + ROUNDING, 1.0)
        least = fewest_lanes(threshold) / LANES if graph.metric == "lanes" else gate(threshold)
        return cls(*band_shape(threshold), 1 - least + ROUNDING, 1 - min(least / 2, HIGHEST_NOISE))
