"""How long work tells whoever is watching how far it has come."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

Advance = Callable[[int], None]
# Called with a label and the total amount of work. The result takes the amounts as they are done.
Progress = Callable[[str, int], AbstractContextManager[Advance]]


def silent(label: str, total: int) -> AbstractContextManager[Advance]:
    return nullcontext(lambda amount: None)
