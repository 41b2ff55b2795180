"""What the pipeline refuses. Each message is one line for the user."""

from fold_native.errors import FoldError


class StoreError(FoldError):
    """The store is missing, damaged, or cannot do what was asked."""


class StoreBusyError(StoreError):
    """Another process holds the store."""


class OrderError(StoreError):
    """A cycle was asked for out of turn."""


class SourceChangedError(StoreError):
    """An input file is no longer what was registered."""
