"""Writing segments again with only what may stay after a purge, the schema included."""

from fold_assets.store.erasing.segments import erased, erased_everywhere

__all__ = ["erased", "erased_everywhere"]
