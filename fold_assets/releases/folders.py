"""The folder of a release, on a local disk or behind fsspec. Paths in it are relative."""

import hashlib
import io
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from socket import gethostname
from typing import Protocol, Self

from fold_assets.cluster.errors import ClusterError
from fold_assets.common import hashing
from fold_assets.readers.remote import Url, explained, filesystem, is_remote, is_web
from fold_native.disk import sync
from fold_native.errors import FoldError
from fold_native.paths import local_path
from fold_native.region import MOST_WRITTEN


class Folder(Protocol):
    location: str

    def files(self) -> Iterator[str]:
        """Yield every file at any depth; nothing if the folder does not exist."""

    def read(self, path: str) -> bytes | None:
        """Return a file's content, or None if it does not exist."""

    def sha256(self, path: str) -> str: ...

    def write(self, path: str, blocks: Iterable[bytes], *, sync: bool = True) -> None: ...

    def remove(self, path: str) -> None: ...

    def remove_tree(self, path: str) -> None: ...


def path_on_disk(location: str | Path) -> Path:
    """Return the path of an output that is not remote. What is left of a URL is refused."""
    return local_path(location, "it lacks a slash; give a URL as a string, since `Path` drops one")


def open_folder(location: str | Path) -> Folder:
    if is_remote(str(location)):
        return RemoteFolder(str(location))
    return LocalFolder(path_on_disk(location))


@dataclass(frozen=True)
class Landmark:
    """A file by which another machine knows that it sees the same folder."""

    location: str
    path: str
    sha256: str

    @classmethod
    def of(cls, folder: Folder, path: str, content: bytes) -> Self:
        return cls(folder.location, path, hashlib.sha256(content).hexdigest())

    def is_seen(self) -> bool:
        try:
            return open_folder(self.location).sha256(self.path) == self.sha256
        except (FoldError, OSError):
            return False

    def require(self) -> None:
        if not self.is_seen():
            raise ClusterError(f"the node {gethostname()} cannot reach {self.location}")


class LocalFolder:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.location = str(self.root)
        if self.root.exists() and not self.root.is_dir():
            raise FoldError(f"{self.location} is a file, not a folder")

    def files(self) -> Iterator[str]:
        def unreadable(error: OSError) -> None:
            if not isinstance(error, FileNotFoundError):
                raise error

        for parent, _, names in os.walk(self.root, onerror=unreadable, followlinks=True):
            for name in names:
                yield Path(parent, name).relative_to(self.root).as_posix()

    def read(self, path: str) -> bytes | None:
        try:
            return (self.root / path).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def sha256(self, path: str) -> str:
        return hashing.sha256(self.root / path)

    def write(self, path: str, blocks: Iterable[bytes], *, sync: bool = True) -> None:
        target = self.root / path
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as file:
            for block in blocks:
                for start in range(0, len(block), MOST_WRITTEN):
                    file.write(memoryview(block)[start : start + MOST_WRITTEN])
            if sync:
                file.flush()
                os.fsync(file.fileno())

    def remove(self, path: str) -> None:
        (self.root / path).unlink()

    def remove_tree(self, path: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self.root / path)

    def move(self, path: str, target: str) -> None:
        """Rename a file or a whole folder, durably."""
        source = self.root / path
        sync(source)
        source.rename(self.root / target)
        sync(self.root)


class RemoteFolder:
    def __init__(self, url: str, holding: str = "a release") -> None:
        # A release's location is kept in the store and in Dagster's record of the run.
        parsed = Url.parse(url)
        if ":" in parsed.credentials or parsed.query:
            raise FoldError(f"{parsed}: give credentials in the environment, not in the URL")
        if is_web(url):
            raise FoldError(f"{parsed} is a web address, which cannot be listed or written to")
        self.location, self._holding = url.rstrip("/"), holding
        self._system, root = filesystem(self.location)
        self._root = root.rstrip("/")

    def __reduce__(self) -> tuple[type["RemoteFolder"], tuple[str]]:
        """Another machine connects by itself, with its own credentials."""
        return RemoteFolder, (self.location,)

    def files(self) -> Iterator[str]:
        for path in self._find(self._root):
            yield path.removeprefix(self._root).lstrip("/")

    def read(self, path: str) -> bytes | None:
        with self._plain_errors(), suppress(FileNotFoundError):
            return bytes(self._system.cat_file(f"{self._root}/{path}"))
        return None

    def head(self, path: str, size: int) -> bytes:
        """Return the first bytes of a file, or none if it does not exist."""
        target = f"{self._root}/{path}"
        with self._plain_errors(), suppress(FileNotFoundError):
            # S3 refuses any range of an empty object.
            if size := min(size, self._system.size(target)):
                return bytes(self._system.cat_file(target, start=0, end=size))
        return b""

    def sha256(self, path: str) -> str:
        with self._plain_errors(), self._system.open(f"{self._root}/{path}", "rb") as file:
            return hashing.sha256_of(file)

    def write(self, path: str, blocks: Iterable[bytes], *, sync: bool = True) -> None:
        target = f"{self._root}/{path}"
        parent = target.rpartition("/")[0]
        # In one request, so that a failure leaves no unfinished upload behind.
        content = io.BytesIO()
        content.writelines(blocks)
        with self._plain_errors():
            # Object stores have no folders, and asking one for a folder would create a bucket.
            if not self._system.async_impl:
                self._system.makedirs(parent, exist_ok=True)
            self._system.pipe_file(target, content.getvalue())

    def remove(self, path: str) -> None:
        with self._plain_errors():
            self._system.rm_file(f"{self._root}/{path}")

    def remove_tree(self, path: str) -> None:
        # One by one, since fsspec's `rm` would take brackets and stars in the root for a pattern.
        for found in self._find(f"{self._root}/{path}"):
            with self._plain_errors():
                self._system.rm_file(found)

    def _find(self, path: str) -> list[str]:
        with self._plain_errors(), suppress(FileNotFoundError):
            self._system.invalidate_cache()
            return [found for found in self._system.find(path) if not found.endswith("/")]
        return []

    def _plain_errors(self) -> AbstractContextManager[None]:
        return explained(self.location, f"cannot hold {self._holding}")
