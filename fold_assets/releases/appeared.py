"""Releases that were interrupted after their manifest appeared, and before the store noted that.

They are finished. The next writer records them, and until then readers look for themselves.
"""

from contextlib import suppress

from fold_assets.releases.folders import open_folder
from fold_assets.releases.manifest import MANIFEST, parse
from fold_assets.store import releases
from fold_assets.store.releases import Release
from fold_assets.store.store import Store
from fold_native.errors import FoldError


def appeared(store: Store) -> dict[str, Release]:
    """Return them by name."""
    with store.connect():
        names = releases.cut_short(store)
        known = releases.recorded(store, names) if names else {}
    return {name: known[name] for name in names if _has_its_manifest(known[name])}


def note_appeared(store: Store) -> None:
    for name, release in appeared(store).items():
        releases.mark_published(store, name, release.location)


def _has_its_manifest(release: Release) -> bool:
    with suppress(FoldError, OSError):
        if content := open_folder(release.location).read(MANIFEST):
            return bool(parse(content, release.location)["hash"] == release.hash)
    return False
