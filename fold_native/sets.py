"""Sets of numbers as ascending arrays. The set functions of NumPy hash, which is far slower."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def union(*parts: NDArray[Any]) -> NDArray[Any]:
    """Return each number of the parts once, ascending. The parts may be in any order."""
    ordered = np.sort(np.concatenate(parts, axis=None))
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def within(numbers: NDArray[Any], others: NDArray[Any]) -> NDArray[np.bool_]:
    """Return which of the numbers are among the ascending `others`."""
    found: NDArray[np.bool_] = others.searchsorted(numbers) != others.searchsorted(numbers, "right")
    return found


def without(numbers: NDArray[Any], others: NDArray[Any]) -> NDArray[Any]:
    """Return the numbers that are not among the ascending `others`."""
    return numbers[~within(numbers, others)]
