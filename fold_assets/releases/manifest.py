"""`manifest.json`: the hash of every file of a release, and where its documents came from."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any

from fold_native.errors import FoldError

MANIFEST = "manifest.json"
CARD = "README.md"
TABLES = ("data", "duplicates", "withdrawn", "contaminated")
DATA, DUPLICATES, WITHDRAWN, CONTAMINATED = TABLES
VERSION = 1

Manifest = dict[str, Any]


@dataclass(frozen=True)
class ListedFile:
    """An entry of a manifest's `files`."""

    path: str
    sha256: str
    bytes: int
    rows: int = 0
    cycles: list[int] = field(default_factory=list)


def listed(path: str, content: bytes) -> ListedFile:
    return ListedFile(path, hashlib.sha256(content).hexdigest(), len(content))


def content_hash(shards: list[dict[str, Any]]) -> str:
    """Return the SHA-256 of what `sha256sum` prints for the shards."""
    listing = "".join(f"{shard['sha256']}  {shard['path']}\n" for shard in shards)
    return hashlib.sha256(listing.encode()).hexdigest()


def own_hash(manifest: Manifest) -> str:
    """Return the SHA-256 of every field but `hash`, as compact ASCII JSON with sorted keys."""
    fields = {key: value for key, value in manifest.items() if key != "hash"}
    canonical = json.dumps(fields, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()


def seal(fields: Manifest) -> Manifest:
    manifest = {"manifest_version": VERSION, **fields}
    return {"hash": own_hash(manifest), **manifest}


def dump(manifest: Manifest) -> bytes:
    return json.dumps(manifest, indent=1).encode() + b"\n"


def parse(content: bytes, location: str) -> Manifest:
    """Read a manifest. Its hash is not checked, but whatever a check relies on is there."""
    where = f"{MANIFEST} in {location}"
    try:
        manifest: Manifest = json.loads(content)
        if manifest["manifest_version"] > VERSION:
            raise FoldError(f"{where} was written by a newer fold-dedup: upgrade to read it")
        texts = [manifest["name"], manifest["hash"]]
        texts += [file[key] for file in manifest["files"] for key in ("path", "sha256")]
        if all(isinstance(text, str) for text in texts):
            return manifest
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise FoldError(f"{where} is damaged, or is not the manifest of a release")
