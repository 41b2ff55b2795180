"""The FOLD engine. The names here are its public surface: see docs/python-api.md."""

from typing import TYPE_CHECKING

from fold_native.errors import CorruptIndexError, FoldError

if TYPE_CHECKING:
    from fold_native.deduplicator import Deduplicator, Result, Results

__all__ = ["CorruptIndexError", "Deduplicator", "FoldError", "Result", "Results"]


def __getattr__(name: str) -> object:
    # On first use, so that a command which needs only the errors does not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from fold_native import deduplicator

    return getattr(deduplicator, name)
