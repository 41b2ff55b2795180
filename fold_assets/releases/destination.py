"""Where a release may go."""

from fold_assets.releases.draft import Draft
from fold_assets.releases.folders import Folder, LocalFolder, open_folder
from fold_assets.releases.manifest import MANIFEST, Manifest, parse
from fold_assets.releases.request import Plan
from fold_assets.store import releases
from fold_assets.store.store import Store
from fold_native.errors import FoldError
from fold_native.paths import require_utf8


class Destination:
    """A folder that is free for the planned release, or holds it. Looking changes nothing."""

    def __init__(self, store: Store, plan: Plan) -> None:
        self.folder = open_folder(plan.location)
        require_utf8(self.folder.location)
        self.recorded = releases.manifest_of(store, plan.name) if plan.recorded else None
        """The manifest that the name is bound to, if any."""
        self.draft = Draft(self.folder, plan.name)
        _require_own_place(store, self.folder)
        self.holds_it = _holds(self.folder, self.recorded)
        if not self.holds_it:
            self.draft.check()


def _require_own_place(store: Store, folder: Folder) -> None:
    if isinstance(folder, LocalFolder):
        managed = (
            store.segments_dir,
            store.index_dir,
            store.benchmarks_dir,
            store.scratch_dir,
            store.inbox_dir,
            store.dagster_home,
        )
        if own := next((path for path in managed if folder.root.is_relative_to(path)), None):
            raise FoldError(f"a release cannot lie in {own}, which the store manages")
    for other in releases.recorded(store).values():
        inside = folder.location.startswith(f"{other.location}/")
        if inside and open_folder(other.location).read(MANIFEST) is not None:
            raise FoldError(f"a release cannot lie inside release {other.name!r}")


def _holds(folder: Folder, recorded: Manifest | None) -> bool:
    content = folder.read(MANIFEST)
    if content is None:
        return False
    try:
        found = parse(content, folder.location)
    except FoldError:
        return False
    if not recorded or found["hash"] != recorded["hash"]:
        raise FoldError(
            f"{folder.location} holds another release, {found['name']!r}, and is never "
            "overwritten: choose an empty or new folder"
        )
    return True
