"""Files behind HTTP. No connection outlives its request, so any number of URLs can wait."""

import asyncio
import os
import re
import ssl
import string
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from http.client import responses
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar
from urllib.parse import quote, unquote, urljoin

from fold_assets.readers import limits
from fold_assets.readers.errors import CHANGED, DISK_FULL, BadFileError, InputError
from fold_assets.readers.inputs import Input
from fold_assets.readers.remote.codings import codings_of, undo_codings, unknown_coding
from fold_assets.readers.remote.retries import PassingError, retrying
from fold_assets.readers.remote.urls import Url, is_web

if TYPE_CHECKING:
    from aiohttp import ClientResponse

_PATIENCE_SECONDS = 60
_PROBES_AT_ONCE = 8
_MOST_REDIRECTS = 10
_LONGEST_HEADER = 256 << 10
_MOST_HEADERS = 1000
_REDIRECTS = {301, 302, 303, 307, 308}
_PASSING = {408, 425, 429, 500, 502, 503, 504}
_UNESCAPED = "".join(set(string.punctuation) - set('"<>'))
_MARKUP = re.compile(rb"(\xef\xbb\xbf)?\s*<")
_HTML = re.compile(
    rb"(\xef\xbb\xbf)?(\s|<!--.*?-->|<\?xml[^>]*>)*+<(!doctype\s+html|html|head)\b",
    re.IGNORECASE | re.DOTALL,
)

Result = TypeVar("Result")


class _Offer(NamedTuple):
    """What the headers of one answer say about the file."""

    size: int | None
    tag: str | None
    """The ETag, if it is strong."""
    codings: tuple[str, ...]
    server: str
    """The one that answered, after any redirects."""

    def contradicts(self, other: "_Offer") -> bool:
        """Return whether the file has changed. Each mirror and coding may have a tag of its own."""
        comparable = (self.server, self.codings) == (other.server, other.codings)
        return bool(comparable and self.tag and other.tag and self.tag != other.tag)


def web_inputs(urls: Sequence[str], spool: Path) -> list[Input]:
    """The file at each URL. All are asked for their size and version; none is downloaded."""
    parsed = list(map(Url.parse, urls))
    try:
        import_module("aiohttp")
    except ImportError:
        reason = "HTTP needs the extra fold-dedup[http]; add it: pip install aiohttp"
        raise InputError(str(parsed[0]), reason) from None
    with ThreadPoolExecutor(_PROBES_AT_ONCE) as pool:
        return list(pool.map(partial(_input, spool=spool), parsed))


def _input(url: Url, spool: Path) -> Input:
    listed = _run(url, "cannot be reached", _probe)
    name = unquote(str(url).rstrip("/").rpartition("/")[2])
    size, version = listed.size or 0, url.version(listed.tag, listed.size)
    fetch, query = partial(_fetch, url, listed), url.query_digest()
    return Input(str(url), name, size, None, spool, fetch=fetch, version=version, query=query)


def _fetch(url: Url, listed: _Offer, copy: Path) -> str | None:
    return _run(url, "the download failed", _download, listed, copy)


async def _probe(url: Url) -> _Offer:
    if offer := await _head(url):
        return offer
    # A URL that is signed for GET refuses HEAD, and some servers do not know it.
    async with _request("GET", url) as response:
        _require_content(response)
        return _offer(response)


async def _head(url: Url) -> _Offer | None:
    async with _request("HEAD", url) as response:
        return _offer(response) if response.status == 200 else None


async def _download(url: Url, listed: _Offer, copy: Path) -> str | None:
    async with _request("GET", url) as response:
        _require_content(response)
        if (sent := _offer(response)).contradicts(listed):
            raise InputError(str(url), CHANGED)
        if coding := unknown_coding(sent.codings):
            raise _AnswerError(
                f"the server sends it with Content-Encoding {url.scrub(coding)[:40]}, which cannot "
                "be decoded; download and decompress it first"
            )
        with copy.open("wb") as file:
            async for block in response.content.iter_chunked(limits.BLOCK):
                file.write(block)
            arrived = file.tell()
    # aiohttp checks a length that comes with the content.
    expected = listed.size if sent.size is None and sent.codings == listed.codings else None
    if expected and arrived != expected:
        raise _AnswerError(f"{arrived:,} bytes arrived of {expected:,}", passing=True)
    await _require_unchanged(url, sent)
    try:
        head = await asyncio.to_thread(undo_codings, copy, sent.codings)
    except BadFileError as error:
        raise _AnswerError(str(error), passing=True) from None
    _refuse_a_page(url, response.content_type, head[:4096])
    return url.version(sent.tag, listed.size)


async def _require_unchanged(url: Url, sent: _Offer) -> None:
    """Ask again, since a server goes on sending a file that is being overwritten in place."""
    import aiohttp

    # A link may have expired meanwhile, which says nothing against the download.
    with suppress(aiohttp.ClientError, OSError, _AnswerError):
        if sent.tag and (now := await _head(url)) and now.contradicts(sent):
            raise InputError(str(url), CHANGED)


def _offer(response: "ClientResponse") -> _Offer:
    tag = response.headers.get("ETag", "")
    return _Offer(
        response.content_length,
        None if tag.startswith("W/") else tag or None,
        codings_of(response.headers.getall("Content-Encoding", [])),
        str(response.url.origin()),
    )


def _require_content(response: "ClientResponse") -> None:
    if (status := response.status) not in (200, 203):
        asked = response.headers.get("Retry-After", "")
        raise _AnswerError(
            f"the server answers {status} {responses.get(status, '')}".strip(),
            passing=status in _PASSING,
            wait=float(asked) if asked.isdecimal() else 0,
        )


def _refuse_a_page(url: Url, content_type: str, head: bytes) -> None:
    """The type alone does not tell, since careless servers call everything HTML."""
    if url.path.lower().endswith((".html", ".htm", ".xhtml")) or content_type == "text/plain":
        return
    if (_MARKUP if "html" in content_type else _HTML).match(head):
        raise _AnswerError("the server sent a web page in its place, perhaps to ask for a login")


@asynccontextmanager
async def _request(method: str, url: Url) -> AsyncIterator["ClientResponse"]:
    """Follows redirects itself: aiohttp either quotes a signed URL again, or quotes nothing."""
    import aiohttp

    async with aiohttp.ClientSession(
        # The default gives up on any download after five minutes, however well it is going.
        timeout=aiohttp.ClientTimeout(sock_connect=_PATIENCE_SECONDS, sock_read=_PATIENCE_SECONDS),
        headers={"Accept-Encoding": "identity"},
        auto_decompress=False,
        trust_env=True,
        max_line_size=_LONGEST_HEADER,
        max_field_size=_LONGEST_HEADER,
        max_headers=_MOST_HEADERS,
    ) as session:
        for _ in range(_MOST_REDIRECTS + 1):
            async with session.request(method, _as_sent(url), allow_redirects=False) as response:
                if response.status not in _REDIRECTS or "Location" not in response.headers:
                    yield response
                    return
                url = _redirected(url, response.headers["Location"])
        raise _AnswerError("the server redirects without end")


def _redirected(url: Url, location: str) -> Url:
    """Credentials follow only to the same server."""
    target = urljoin(str(url), location)
    try:
        moved = Url.parse(target) if is_web(target) else None
    except InputError:
        moved = None
    if moved is None:
        raise _AnswerError("the server redirects to something that is no web address")
    same = moved.host == url.host and moved.scheme in (url.scheme, "https")
    return replace(moved, credentials=moved.credentials or url.credentials) if same else moved


def _as_sent(url: Url) -> Any:
    """Escapes only what a request cannot hold, since a signature covers the exact spelling."""
    from yarl import URL

    def escape(text: str) -> str:
        text = re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", text)
        return quote(text, safe=_UNESCAPED, errors="surrogateescape")

    host = url.host if url.host.isascii() else url.host.encode("idna").decode()
    sent = replace(url, host=host, path=escape(url.path), query=escape(url.query))
    return URL(sent.with_secrets(), encoded=True)


class _AnswerError(Exception):
    """The server's answer is not the file."""

    def __init__(self, cause: str, *, passing: bool = False, wait: float = 0) -> None:
        super().__init__(cause)
        self.passing, self.wait = passing, wait


def _run(url: Url, failure: str, work: Callable[..., Awaitable[Result]], *more: Any) -> Result:
    """Does the work, with retries. Its errors get our own words, since aiohttp's quote the URL."""
    import aiohttp
    from fsspec.asyn import get_loop

    async def guarded() -> Result:
        try:
            return await work(url, *more)
        except _AnswerError as error:
            problem = error
        except (aiohttp.ClientError, OSError, ValueError) as error:
            if isinstance(error, OSError) and error.errno in DISK_FULL:
                raise
            problem = _AnswerError(_cause(error), passing=not isinstance(error, ValueError))
        if not problem.passing:
            raise InputError(str(url), f"{failure}: {problem}")
        passing = PassingError(str(url), f"{failure}: {problem}")
        passing.wait = problem.wait
        raise passing

    def attempt() -> Result:
        # On fsspec's loop, since the caller's thread may be running one of its own.
        running = asyncio.run_coroutine_threadsafe(guarded(), get_loop())
        try:
            return running.result()
        finally:
            running.cancel()

    return retrying(attempt)


def _cause(error: Exception) -> str:
    import aiohttp

    if isinstance(error, TimeoutError):
        return f"no answer for {_PATIENCE_SECONDS} seconds"
    if isinstance(error, ssl.SSLError):
        return "its certificate is not trusted" if isinstance(error, ValueError) else "TLS failed"
    if isinstance(error, aiohttp.ClientConnectorError) and (error.errno or 0) <= 0:
        return "the host is not known"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    if isinstance(error, aiohttp.ClientPayloadError | aiohttp.ClientConnectionError):
        return "the connection broke off"
    if isinstance(error, ValueError):
        return "the URL is malformed"
    return (
        f"the answer is not HTTP, or has a header of more than {_LONGEST_HEADER >> 10} KB "
        f"or more than {_MOST_HEADERS:,} headers"
    )
