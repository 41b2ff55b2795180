"""Check a release against its manifest. No store is needed."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from fold_assets.releases.folders import open_folder
from fold_assets.releases.manifest import MANIFEST, own_hash, parse
from fold_native.errors import FoldError


@dataclass(frozen=True)
class ReleaseCheck:
    name: str
    hash: str
    files: int
    problems: list[str]


def verify_release(location: str | Path) -> ReleaseCheck:
    """Find every changed, missing or added file, and any edit of the manifest."""
    folder = open_folder(location)
    content = folder.read(MANIFEST)
    if content is None:
        raise FoldError(f"{folder.location} is not a finished release: it has no {MANIFEST}")
    manifest = parse(content, folder.location)
    expected = {file["path"]: file["sha256"] for file in manifest["files"]}
    # Hidden entries at the top belong to tools such as git, and no reader takes them for data.
    present = {path for path in folder.files() if not path.startswith(".")} - {MANIFEST}

    def problem(path: str) -> str | None:
        if path not in present:
            return f"{path} is missing"
        if path not in expected:
            return f"{path} was added"
        try:
            return None if folder.sha256(path) == expected[path] else f"{path} has changed"
        except OSError as error:
            return f"{path} cannot be read: {error.strerror}"

    problems = [] if own_hash(manifest) == manifest["hash"] else [f"{MANIFEST} has changed"]
    with ThreadPoolExecutor() as pool:
        problems += filter(None, pool.map(problem, sorted(present | expected.keys())))
    return ReleaseCheck(manifest["name"], manifest["hash"], len(expected), problems)
