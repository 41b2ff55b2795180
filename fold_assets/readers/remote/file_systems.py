"""Object stores and other remote file systems, through fsspec."""

import errno
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from fold_assets.readers.errors import InputError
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
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        cause = " ".join(Url.parse(url).scrub(str(error)).split())[:200] or type(error).__name__
        kind = InputError if isinstance(error, PermissionError) else PassingError
        raise kind(redact(url), f"{doing}: {cause}") from None


def object_input(
    system: Any, path: str, info: Mapping[str, Any], location: str, name: str, spool: Path
) -> Input:
    """The file at `path`, as its listing describes it. `location` is its URL, fit to be shown."""
    size, tag = info["size"], next((str(info[key]) for key in _TAGS if info.get(key)), None)
    version = Url.parse(location).version(tag, size)
    fetch = partial(_fetch, system, path, location, size, version)
    return Input(location, name, size, None, spool, fetch=fetch, version=version)


def _fetch(
    system: Any, path: str, location: str, size: int, version: str | None, copy: Path
) -> str | None:
    def download() -> None:
        with explained(location, "the download failed"):
            system.get_file(path, str(copy))
            if (arrived := copy.stat().st_size) != size and size:
                raise OSError(f"{arrived:,} bytes arrived of {size:,}")

    retrying(download)
    return version
