"""Room for deep calls, such as imports and Dagster's steps.

CPython keeps a thread's frames in blocks of 16 KB, and maps and unmaps a block whenever the calls
cross an edge: thousands of times in one command. A large frame gets a block of the next power of
two, and the calls that it makes have the rest.
"""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def with_room(work: Callable[[], T]) -> T:
    return work()


with_room.__code__ = with_room.__code__.replace(co_stacksize=1 << 15)
