"""Deleting an index, and nothing else that lies in its folders."""

from contextlib import suppress
from pathlib import Path

from fold_assets.common.own_names import ROUTES, SHARD, SHARD_LOCK, named
from fold_native.index.files import MANIFEST, OURS


def remove_index(folder: Path) -> None:
    """Delete the index in a folder, whether it is embedded, one shard or all, in any format."""
    for shard in named(folder, SHARD):
        remove_index(shard)
    for part in (folder / "routes", folder):
        # The manifest goes first, so that what a crash leaves is known to be no index.
        for path in (*part.glob(MANIFEST), *named(part, OURS, ROUTES, SHARD_LOCK)):
            path.unlink(missing_ok=True)
        with suppress(OSError):
            part.rmdir()
