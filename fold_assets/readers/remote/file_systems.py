"""Object stores and other remote file systems, through fsspec."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from fold_assets.readers.errors import CHANGED, DISK_FULL, InputError
from fold_assets.readers.inputs import Input
from fold_assets.readers.remote.retries import PassingError, retrying
from fold_assets.readers.remote.urls import Url, redact

# Each scheme's extra, and the package that it brings.
_EXTRAS = {
    **dict.fromkeys(["s3", "s3a"], ("s3", "s3fs")),
    **dict.fromkeys(["gs", "gcs"], ("gcs", "gcsfs")),
    "hf": ("hf", "huggingface_hub"),
}
# Where the listings of S3, of Google and Azure, and of Hugging Face name an object's content.
_TAGS = ("ETag", "etag", "blob_id")
# What else the file systems of fsspec report that every write changes.
_STAMPS = ("VersionId", "generation", "LastModified", "mtime", "modify", "modificationTime")


def filesystem(url: str) -> tuple[Any, str]:
    """The fsspec file system of a URL, and the path on it. The path holds no credentials."""
    import fsspec

    parsed = Url.parse(url)
    whole = parsed.with_secrets()
    try:
        with explained(url):
            # Not url_to_fs, which takes "::" in a name or an address for a chain of file systems.
            kind = fsspec.get_filesystem_class(parsed.scheme)
            options, path = kind._get_kwargs_from_urls(whole), kind._strip_protocol(whole)
            if parsed.credentials and f"{parsed.credentials}@" in path:
                raise InputError(str(parsed), "give credentials in the environment, not in the URL")
            options |= {k: unquote(options[k]) for k in ("username", "password") if options.get(k)}
            return kind(skip_instance_cache=True, **options), path
    except ImportError as error:
        if parsed.scheme not in _EXTRAS:
            raise InputError(str(parsed), str(error)) from None
        extra, package = _EXTRAS[parsed.scheme]
        reason = f"needs the extra fold-dedup[{extra}]; add it: pip install {package}"
        raise InputError(str(parsed), f"{parsed.scheme}:// {reason}") from None


@contextmanager
def explained(url: str, doing: str = "cannot be reached") -> Iterator[None]:
    """Turns whatever a remote library raises into one line without credentials."""
    try:
        yield
    except (ImportError, InputError):
        raise
    except FileNotFoundError:
        raise InputError(redact(url), f"{doing}: no such file or folder") from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno in DISK_FULL:
            raise
        cause = " ".join(Url.parse(url).scrub(str(error)).split())[:200] or type(error).__name__
        kind = InputError if isinstance(error, PermissionError) else PassingError
        raise kind(redact(url), f"{doing}: {cause}") from None


def object_input(
    system: Any, path: str, info: Mapping[str, Any], location: str, name: str, spool: Path
) -> Input:
    """The file at `path`, as its listing describes it. `location` is its URL, fit to be shown."""
    version = Url.parse(location).version(_tag(info), info["size"])
    fetch = partial(_fetch, system, path, location, _state(info), version)
    return Input(location, name, info["size"], None, spool, fetch=fetch, version=version)


def fresh_info(system: Any, path: str) -> dict[str, Any]:
    """Return what the server says of the path now, whatever an earlier listing said."""
    system.invalidate_cache(path)
    return dict(system.info(path))


def _tag(info: Mapping[str, Any]) -> str | None:
    return next((str(info[key]) for key in _TAGS if info.get(key)), None)


def _state(info: Mapping[str, Any]) -> dict[str, Any]:
    """Return what tells one content of a file from another, spelled the same from any source."""
    stamps = {key: info[key] for key in _STAMPS if info.get(key)} or {"made": info.get("created")}
    state = {key: at.timestamp() if isinstance(at, datetime) else at for key, at in stamps.items()}
    return state | {"size": info["size"], "tag": (_tag(info) or "").strip('"')}


def _still_as_listed(listed: dict[str, Any], now: dict[str, Any]) -> bool:
    # Tags decide where there are any, since a listing may give times more finely than a request.
    keys = ["size", "tag"] if listed["tag"] and now["tag"] else listed.keys() & now.keys() - {"tag"}
    return all(listed[key] == now[key] for key in keys)


def _fetch(
    system: Any, path: str, location: str, listed: dict[str, Any], version: str | None, copy: Path
) -> str | None:
    """Download the file. fsspec cannot ask for one version, so it is looked at before and after."""

    def download() -> None:
        with explained(location, "the download failed"):
            before = _state(fresh_info(system, path))
            if not _still_as_listed(listed, before):
                raise InputError(location, CHANGED)
            system.get_file(path, str(copy))
            if _state(fresh_info(system, path)) != before:
                raise InputError(location, CHANGED)
            if (size := listed["size"]) and (arrived := copy.stat().st_size) != size:
                raise OSError(f"{arrived:,} bytes arrived of {size:,}")

    retrying(download)
    return version
