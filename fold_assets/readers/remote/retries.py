"""Trying again what may have failed by chance."""

import time
from collections.abc import Callable
from typing import TypeVar

from fold_assets.readers.errors import InputError

ATTEMPTS = 5
FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 60

Result = TypeVar("Result")


class PassingError(InputError):
    """Another try may succeed."""

    wait: float = 0
    """The seconds that the server asked for."""


def retrying(attempt: Callable[[], Result]) -> Result:
    """Repeats an attempt that raises PassingError, with pauses that double."""
    for failures in range(ATTEMPTS - 1):
        try:
            return attempt()
        except PassingError as error:
            pause = max(FIRST_PAUSE_SECONDS * 2**failures, error.wait)
            time.sleep(min(pause, LONGEST_PAUSE_SECONDS))
    return attempt()
