"""Writing segments again with only what may stay after a purge, the schema included."""

from fold_assets.store.erasing.segments import erased_everywhere, erased_from_the_rest

__all__ = ["erased_everywhere", "erased_from_the_rest"]
