"""What the pipeline refuses. Each message is one line for the user."""

from fold_native.errors import FoldError


class StoreError(FoldError):
    """The store is missing, damaged, or cannot do what was asked."""


class StoreBusyError(StoreError):
    """Another process holds the store."""


class DamagedDatabaseError(StoreError):
    """The store's database is missing, or cannot be read as it was written."""


class LostCommitsError(DamagedDatabaseError):
    """The store's database is older than its other files."""


class OrderError(StoreError):
    """A cycle was asked for out of turn."""


class SourceChangedError(StoreError):
    """An input file is no longer what was registered."""


class DamagedLogError(DamagedDatabaseError):
    """The database's write-ahead log cannot be replayed."""
