"""What the command and `Corpus` report of a release."""

from dataclasses import asdict
from typing import Any

from fold_assets.releases.lineage import with_lineage
from fold_assets.releases.manifest import CONTAMINATED, DATA, DUPLICATES, WITHDRAWN
from fold_assets.store import releases
from fold_assets.store.store import Store


def summary(store: Store, name: str, location: str, *, written: bool) -> dict[str, Any]:
    manifest = releases.manifest_of(store, name)
    return {
        "name": name,
        "location": location,
        "hash": manifest["hash"],
        "written": written,
        "format": manifest["format"],
        "options": manifest.get("options", asdict(releases.Form())),
        "through": manifest["through"],
        "since": manifest["since"] and manifest["since"]["name"],
        "documents": manifest["rows"][DATA],
        "duplicates": manifest["rows"][DUPLICATES],
        "duplicates_in_data": with_lineage(store, manifest)["released"]["duplicates"],
        "withdrawn": manifest["rows"].get(WITHDRAWN, 0),
        "contaminated": manifest["rows"].get(CONTAMINATED, 0),
        "files": len(manifest["files"]),
        "bytes": sum(file["bytes"] for file in manifest["files"]),
    }
