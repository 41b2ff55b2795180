"""A release while it is being written: how its files appear, and what a killed run leaves."""

import hashlib
import json
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import asdict
from typing import Self

from fold_assets.releases.folders import Folder, Landmark, LocalFolder
from fold_assets.releases.manifest import CARD, MANIFEST, TABLES, ListedFile, Manifest, dump, listed
from fold_assets.releases.shards import Shard
from fold_native.errors import FoldError

UNFINISHED = ".unfinished-"
SHARD = re.compile(rf"({'|'.join(TABLES)})/part-\d+\.(parquet|jsonl)")


class Draft:
    """A hidden folder inside the destination marks it as holding this unfinished release.

    On a local disk the files are written there and then renamed, a whole table at once. A remote
    store cannot rename, but shows only complete objects, so they go straight to their place.
    Either way the manifest comes last. Each shard leaves a receipt, by which a later try keeps it.
    """

    def __init__(self, folder: Folder, name: str) -> None:
        self._folder = folder
        self._hidden = UNFINISHED + hashlib.sha256(name.encode()).hexdigest()[:16]
        self._marker = f"{self._hidden}/begun"
        self._prefix = f"{self._hidden}/" if isinstance(folder, LocalFolder) else ""
        self._leftovers: set[str] = set()

    def check(self) -> list[str]:
        """Refuse all but a folder that is empty or that a try at this release left. List it."""
        begun = self._folder.read(self._marker) is not None
        leftovers = []
        for path in self._folder.files():
            if not (begun and self._is_ours(path)):
                raise self._refusal(path)
            leftovers.append(path)
        return leftovers

    def begin(self, recipe: str) -> None:
        """Take the folder over. Earlier shards stay only if they followed the same `recipe`."""
        leftovers = set(self.check()) - {self._marker}
        if self._folder.read(self._marker) == recipe.encode():
            self._leftovers = {p for p in leftovers if p.startswith(self._prefix) and p != CARD}
        # The card goes first, since only its receipt shows that it is ours.
        for path in sorted(leftovers - self._leftovers, key=lambda path: path != CARD):
            self._folder.remove(path)
        self._folder.write(self._marker, [recipe.encode()])

    def leave_landmark(self) -> Landmark:
        path, content = f"{self._hidden}/landmark", secrets.token_bytes(16)
        self._folder.write(path, [content])
        return Landmark.of(self._folder, path, content)

    def narrowed(self, path: str) -> Self:
        """A copy that knows of one shard only, and so is small enough to send with a task."""
        part = copy(self)
        part._leftovers = self._leftovers & {self._prefix + path, self._receipt(path)}
        return part

    def finished(self, path: str) -> ListedFile | None:
        """The shard, if an earlier try wrote all of it."""
        if {self._prefix + path, self._receipt(path)} <= self._leftovers:
            return self._receipted(path, self._prefix + path)
        return None

    def write(self, shard: Shard, blocks: Iterable[bytes]) -> ListedFile:
        """Write a shard and hash it, both as its bytes come."""
        digest, sizes = hashlib.sha256(), []

        def hashed() -> Iterator[bytes]:
            for block in blocks:
                digest.update(block)
                sizes.append(len(block))
                yield block

        self._folder.write(self._prefix + shard.path, hashed())
        file = ListedFile(shard.path, digest.hexdigest(), sum(sizes), shard.rows, shard.cycles)
        self._folder.write(self._receipt(file.path), [_as_receipt(file)], sync=False)
        return file

    def publish(self, card: bytes, manifest: Manifest) -> None:
        self._folder.write(self._receipt(CARD), [_as_receipt(listed(CARD, card))])
        self._folder.write(self._prefix + CARD, [card])
        self._folder.write(self._prefix + MANIFEST, [dump(manifest)])
        if isinstance(self._folder, LocalFolder):
            entries = sorted({file["path"].partition("/")[0] for file in manifest["files"]})
            for entry in [*entries, MANIFEST]:
                self._folder.move(self._prefix + entry, entry)
        self.unmark()

    def abandon(self) -> None:
        """Give back the space of a release that failed. What stays is cleared by the next try."""
        with suppress(OSError, FoldError):
            for path in list(self._folder.files()):
                if not path.startswith(self._hidden) and self._is_ours(path):
                    self._folder.remove(path)
            self.unmark()

    def unmark(self) -> None:
        self._folder.remove_tree(self._hidden)

    def _receipt(self, path: str) -> str:
        return f"{self._hidden}/receipts/{path}.json"

    def _receipted(self, path: str, lying_at: str) -> ListedFile | None:
        """Return what the receipt for `path` says, if that is true of the file."""
        with suppress(ValueError, TypeError):
            file = ListedFile(**json.loads(self._folder.read(self._receipt(path)) or b""))
            if (file.path, file.sha256) == (path, self._folder.sha256(lying_at)):
                return file
        return None

    def _is_ours(self, path: str) -> bool:
        if path == CARD:
            return self._receipted(CARD, CARD) is not None
        return path.startswith(f"{self._hidden}/") or bool(SHARD.fullmatch(path))

    def _refusal(self, path: str) -> FoldError:
        held = "another, unfinished release" if path.startswith(UNFINISHED) else "other files"
        return FoldError(
            f"{self._folder.location} holds {held} ({path or 'it is a file'}) and is never "
            "overwritten: choose an empty or new folder"
        )


def _as_receipt(file: ListedFile) -> bytes:
    return json.dumps(asdict(file)).encode()
