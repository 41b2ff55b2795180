"""Check a release against its manifest. No store is needed."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fold_assets.cluster.work import Cluster
from fold_assets.cluster.workers import if_it_reaches, map_on
from fold_assets.releases.folders import Folder, Landmark, open_folder
from fold_assets.releases.manifest import MANIFEST, own_hash, parse
from fold_native.errors import FoldError
from fold_native.runtime import thread_count

# Beyond one a core, since some always wait for a disk or a network.
SPARE_THREADS = 4


@dataclass(frozen=True)
class ReleaseCheck:
    name: str
    hash: str
    files: int
    problems: list[str]


def verify_release(location: str | Path, cluster: Cluster | None = None) -> ReleaseCheck:
    """Find every changed, missing or added file, and any edit of the manifest."""
    folder = open_folder(location)
    content = folder.read(MANIFEST)
    if content is None:
        raise FoldError(f"{folder.location} is not a finished release: it has no {MANIFEST}")
    manifest = parse(content, folder.location)
    expected = {file["path"]: file["sha256"] for file in manifest["files"]}
    # Hidden entries at the top belong to tools such as git, and no reader takes them for data.
    present = {path for path in folder.files() if not path.startswith(".")} - {MANIFEST}
    found = dict.fromkeys(expected.keys() - present, "is missing")
    found |= dict.fromkeys(present - expected.keys(), "was added")
    landmark = Landmark.of(folder, MANIFEST, content)
    cluster = cluster and if_it_reaches(cluster, folder.location, landmark.is_seen)
    files = sorted(file for file in expected.items() if file[0] in present)
    spread = map_on(cluster, thread_count(None) + SPARE_THREADS)
    checked = spread(partial(_fault, folder, landmark if cluster else None), files)
    found |= {path: fault for (path, _), fault in zip(files, checked, strict=True) if fault}

    problems = [] if own_hash(manifest) == manifest["hash"] else [f"{MANIFEST} has changed"]
    problems += [f"{path} {fault}" for path, fault in sorted(found.items())]
    return ReleaseCheck(manifest["name"], manifest["hash"], len(expected), problems)


def _fault(folder: Folder, landmark: Landmark | None, file: tuple[str, str]) -> str | None:
    path, sha256 = file
    try:
        if folder.sha256(path) == sha256:
            return None
        fault = "has changed"
    except OSError as error:
        fault = f"cannot be read: {error.strerror}"
    # On a node that has joined late, the fault may be the node's and not the release's.
    if landmark:
        landmark.require()
    return fault
