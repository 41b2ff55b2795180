"""Where a report's page goes. It replaces an earlier report, and no other file."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fold_assets.common import files
from fold_assets.readers.remote import Url, is_remote
from fold_assets.releases.folders import RemoteFolder, path_on_disk
from fold_assets.store.store import Store
from fold_native.errors import FoldError

HEAD_BYTES = 8192
_A_REPORT = re.compile(r"\s*<!doctype html>.*? · fold-dedup report</title>".encode(), re.DOTALL)


@dataclass(frozen=True)
class PageFile:
    location: str
    write: Callable[[str], object]


def page_file(store: Store, out: str) -> PageFile:
    """Return the file or URL `out`, or refuse it if it holds anything but a report."""
    return _remote(out) if is_remote(out) else _local(store, path_on_disk(out))


def _local(store: Store, out: Path) -> PageFile:
    location, target = str(out.absolute()), out.resolve()
    if store.owns(target):
        raise FoldError(f"{out} is one of the store's own files; choose another --out")
    if out.is_dir():
        raise FoldError(f"{out} is a folder; name a file, such as report.html")
    if out.is_file():
        with out.open("rb") as file:
            _require_report(file.read(HEAD_BYTES), str(out))
    elif out.exists():
        # A pipe or a device, which a renamed file would replace.
        return PageFile(location, partial(out.write_text, encoding="utf-8"))

    def write(page: str) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        files.replace_text(target, page)

    return PageFile(location, write)


def _remote(out: str) -> PageFile:
    url = Url.parse(out)
    if url.query:
        raise FoldError(f"{url}: give credentials in the environment, not in the URL")
    if not url.path.rpartition("/")[2]:
        raise FoldError(f"{url} is a folder; name a file, such as report.html")
    above, _, name = out.rpartition("/")
    folder = RemoteFolder(above, "a report")
    _require_report(folder.head(name, HEAD_BYTES), str(url))
    return PageFile(str(url), lambda page: folder.write(name, [page.encode()]))


def _require_report(head: bytes, shown: str) -> None:
    """Refuse a file that begins with `head`, unless it is a report or is empty."""
    if head and not _A_REPORT.match(head):
        raise FoldError(f"{shown} exists and is not a report, so it stays; choose another --out")
