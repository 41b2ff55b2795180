"""Paths on other machines, through fsspec. Credentials in a URL are used and never shown."""

import errno
import glob
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from fold_assets.readers.errors import InputError
from fold_assets.readers.inputs import Input

_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")
# Each scheme's extra, and the package that it brings.
_EXTRAS = {
    **dict.fromkeys(["s3", "s3a"], ("s3", "s3fs")),
    **dict.fromkeys(["gs", "gcs"], ("gcs", "gcsfs")),
    **dict.fromkeys(["http", "https"], ("http", "aiohttp")),
    "hf": ("hf", "huggingface_hub"),
}
_WEB = ("http://", "https://")
_PATIENCE_SECONDS = 60
_ATTEMPTS = 3
_PAUSE_SECONDS = 0.5


def is_remote(path: str) -> bool:
    return bool(_URL.match(path)) and not path.startswith("file://")


def redact(url: str) -> str:
    """The URL without a user, a password or (on the web, where it may be a signature) a query."""
    url = re.sub(r"(?<=://)[^/]*@", "", url, count=1)
    return re.split(r"[?#]", url)[0] if url.lower().startswith(_WEB) else url


def filesystem(url: str) -> tuple[Any, str]:
    """The fsspec file system of a URL, and the path on it."""
    scheme = url.partition("://")[0].lower()
    try:
        import fsspec

        with explained(url):
            # Not url_to_fs, which takes "::" in a name or an address for a chain of file systems.
            kind = fsspec.get_filesystem_class(scheme)
            options = _web_options(url) if url.startswith(_WEB) else kind._get_kwargs_from_urls(url)
            system = kind(skip_instance_cache=True, **options)
            path = system._strip_protocol(url)
    except ImportError as error:
        if scheme not in _EXTRAS:
            raise InputError(redact(url), str(error)) from None
        extra, package = _EXTRAS[scheme]
        reason = f"{scheme}:// needs the extra fold-dedup[{extra}]; add it: pip install {package}"
        raise InputError(redact(url), reason) from None
    return system, path


def _web_options(url: str) -> dict[str, Any]:
    import aiohttp

    # The default gives up on any download after five minutes, however well it is going.
    patience = aiohttp.ClientTimeout(sock_connect=_PATIENCE_SECONDS, sock_read=_PATIENCE_SECONDS)
    return {
        "client_kwargs": {"timeout": patience, "trust_env": True, "auto_decompress": False},
        "headers": {"Accept-Encoding": "identity"},
        # Quoting a signed URL again would break its signature.
        "encoded": "%" in url and url.isascii() and " " not in url,
    }


@contextmanager
def explained(url: str, doing: str = "cannot be reached") -> Iterator[None]:
    """Turns whatever a remote library raises into one line without credentials."""
    try:
        yield
    except (ImportError, InputError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(redact(url), f"{doing}: {_cause(error, url)}") from None


def _cause(error: BaseException, url: str) -> str:
    # fsspec reports every HTTP failure as a missing file, with the real one as its cause.
    if isinstance(error, FileNotFoundError) and url.startswith(_WEB) and error.__cause__:
        error = error.__cause__
    if isinstance(error, FileNotFoundError):
        return "no such file or folder"
    text = re.sub(r"\w+://[^\s'\"]+", lambda found: redact(found[0]), str(error))
    for secret in re.findall(r"://([^/]*)@", url) + re.findall(r"\?(.{4,})", url):
        text = text.replace(secret, "...")
    return " ".join(text.split())[:200] or type(error).__name__


def list_inputs(url: str, spool: Path) -> tuple[list[Input], bool]:
    """The files at a URL in sorted order, and whether they came from an unselective listing."""
    system, path = filesystem(url)
    if url.startswith(_WEB):
        return [_web_input(system, url, spool)], False
    with explained(url):
        root, files, listed = _list(system, path)
    prefix = redact(url).removesuffix("/").removesuffix(path.rstrip("/"))
    inputs = []
    for file in sorted(files, key=lambda each: each.split("/")):
        if files[file]["type"] == "file" and not file.endswith("/"):
            location = (
                prefix + file if prefix.count("/") == 2 else redact(system.unstrip_protocol(file))
            )
            size = files[file]["size"]
            fetch = partial(_fetch, system, file, location, size)
            name = file.removeprefix(root).lstrip("/")
            inputs.append(Input(location, name, size, None, spool, fetch=fetch))
    return inputs, listed


def _web_input(system: Any, url: str, spool: Path) -> Input:
    with explained(url):
        size = system.info(url).get("size") or 0
    name = unquote(redact(url).rstrip("/").rpartition("/")[2])
    file = Input(
        redact(url), name, size, None, spool, fetch=partial(_fetch, system, url, url, size)
    )
    if not size:
        # The store recognises known content by its size first.
        file.local()
    return file


def _list(system: Any, path: str) -> tuple[str, dict[str, Any], bool]:
    try:
        info = system.info(path)
    except FileNotFoundError:
        if not glob.has_magic(path) or not (files := system.glob(path, detail=True)):
            raise
        for folder in [name for name, info in files.items() if info["type"] == "directory"]:
            files |= system.find(folder, detail=True)
        return re.split(r"[*?\[]", path)[0].rpartition("/")[0], files, path.endswith("*")
    if info["type"] == "directory":
        return path, system.find(path, detail=True), True
    return path.rpartition("/")[0], {path: info}, False


def _fetch(system: Any, path: str, url: str, size: int, copy: Path) -> None:
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            with explained(url, "the download failed"):
                system.get_file(path, str(copy))
                if (got := copy.stat().st_size) != size and size:
                    raise OSError(f"{got:,} bytes arrived of {size:,}")
        except InputError:
            if attempt == _ATTEMPTS:
                raise
            time.sleep(_PAUSE_SECONDS * attempt)
        else:
            return
