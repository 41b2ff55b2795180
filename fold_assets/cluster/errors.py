"""What can go wrong with a cluster. Each message is one line for the user."""

from fold_native.errors import FoldError


class ClusterError(FoldError):
    """The cluster cannot be reached, or cannot do the work."""


class ShardLostError(ClusterError):
    """A shard has lost what it had not saved. Opening the index again brings it level."""
