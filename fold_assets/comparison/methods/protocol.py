"""What a method is: something that keeps a corpus, and judges each new batch against it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fold_native.signatures import Signatures

STAGES = ("sign", "batch", "search", "insert")
Mask = NDArray[np.bool_]


class Clock:
    """Seconds by stage."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(STAGES, 0.0)

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[stage] += time.perf_counter() - started


class Method(Protocol):
    def judge(self, signatures: Signatures, clock: Clock) -> Mask:
        """Return which documents are duplicates, and admit the others. None of them is blank."""
