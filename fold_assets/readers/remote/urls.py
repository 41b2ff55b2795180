"""A URL, parsed once into what may be shown and what may only be sent to its server."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import quote, unquote

from fold_assets.readers.errors import InputError

_WEB = ("http", "https")
# A mistyped or chained URL counts too. Taken for a file's name, it would be shown whole.
_LIKE_A_URL = re.compile(r"\s*(([\w+.-]+::)*[a-z][a-z0-9+.-]+://|https?:/)", re.IGNORECASE)
_PARTS = re.compile(r"([a-z][a-z0-9+.-]+)://([^/?#]*)(.*)", re.IGNORECASE | re.DOTALL)
_HOST = re.compile(r"(\[[\w:.%]+\]|[\w.~+-]*)(:\d{1,5})?")
_SURELY_A_HOST = re.compile(r"(\[.*\]|localhost|\d+(\.\d+){3})(:\d+)?")
# It may as well be a user's name, or the middle of a password.
_DOTTED_NAME = re.compile(r"[\w-]+(\.[\w-]+)+\.?(:\d+)?")
_AT_NO_VERSION = re.compile(r"@(?!v?\d+(\.\d+){0,2}([/?#]|$))")
_AT_HOST_AND_PATH = re.compile(r"@[\w.:\[\]-]+/")
# Outside the web, `?` alone is part of a glob.
_QUERY = re.compile(r"\?(?=[\w.-]+=)")
# What S3, Google Cloud Storage, CloudFront and Azure add to a URL when they sign it.
_SIGNING = re.compile(
    r"(x-(amz|goog)-[\w-]+|awsaccesskeyid|googleaccessid|signature|expires|key-pair-id|policy"
    r"|sig|se|st|ske|skt)=",
    re.IGNORECASE,
)
_UNCLEAR = (
    "it is unclear where the password of this URL ends, or its port is not a number. "
    "Write / ? # @ in a password, and @ in a path, as %2F %3F %23 %40"
)


@dataclass(frozen=True)
class Url:
    """As a string, and in any traceback, it lacks its credentials and its query."""

    scheme: str
    host: str
    """With the port, if there is one."""
    path: str
    credentials: str = field(default="", repr=False)
    """`user:password`, with percent escapes."""
    query: str = field(default="", repr=False)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises InputError, and shows only the scheme, where secrets cannot be told apart."""
        if not (parts := _PARTS.fullmatch(text.lstrip())) or re.search(r"::\w+://", text):
            raise InputError(_scheme_alone(text), "write one URL, as SCHEME://HOST/PATH")
        scheme, authority, rest = parts[1].lower(), parts[2], parts[3]
        credentials, _, host = authority.rpartition("@")
        if ":" in authority and "@" in rest and not _HOST.fullmatch(host):
            # What looks like a bad port is the start of a password with / ? or # in it.
            credentials, _, after = (authority + rest).partition("@")
            host = re.split(r"[/?#]", after)[0]
            rest = after.removeprefix(host)
            clear = "@" not in after and "=" not in credentials.partition("?")[2]
        else:
            clear = ":" not in authority or not _may_be_a_password(host, rest)
        if not clear or not (_HOST.fullmatch(host) or (scheme not in _WEB and ":" not in host)):
            raise InputError(_scheme_alone(text), _UNCLEAR)
        if scheme in _WEB:
            path, _, query = rest.partition("#")[0].partition("?")
        else:
            path, query = [*_QUERY.split(rest, maxsplit=1), ""][:2]
        escaped = (quote(unquote(part), safe="") for part in credentials.split(":", 1))
        return cls(scheme, host, path, ":".join(escaped), query)

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}{self.path}"

    def with_secrets(self) -> str:
        """The whole URL, for the request alone."""
        before = f"{self.credentials}@" if self.credentials else ""
        after = f"?{self.query}" if self.query else ""
        return f"{self.scheme}://{before}{self.host}{self.path}{after}"

    def scrub(self, message: str) -> str:
        """A library's message without this URL's secrets, or those of any URL that it quotes."""
        message = re.sub(r"\w+://\S+", lambda found: redact(found[0]), message)
        values = (pair.partition("=")[2] for pair in self.query.split("&"))
        secrets = {*self.credentials.split(":"), self.query, *(v for v in values if len(v) > 3)}
        for secret in sorted(secrets | set(map(unquote, secrets)), key=len, reverse=True):
            message = message.replace(secret, "...") if secret else message
        return message

    def version(self, tag: str | None, size: int | None) -> str | None:
        """A digest that stands for the content which the server tags so, if its tag is strong.

        A tag means something only for one resource, which the user and the query may select.
        A signature does not, and is new each time.
        """
        if not tag or tag.startswith("W/"):
            return None
        user = self.credentials.partition(":")[0]
        return _digest([str(self), user, self._unsigned_query(), tag, size])

    def query_digest(self) -> str | None:
        """Stands for the query less its signature, if anything is left of it."""
        query = self._unsigned_query()
        return _digest([str(self), query]) if any(query) else None

    def _unsigned_query(self) -> list[str]:
        return [pair for pair in self.query.split("&") if not _SIGNING.match(pair)]


def is_remote(path: str) -> bool:
    return bool(_LIKE_A_URL.match(path)) and not path.startswith("file://")


def is_web(path: str) -> bool:
    """Whether it is an HTTP address, which names one file and cannot be listed."""
    return path.lstrip().partition(":/")[0].lower() in _WEB


def redact(url: str) -> str:
    """What may be shown of a URL, however malformed it is."""
    try:
        return str(Url.parse(url))
    except InputError as error:
        return error.location


def _may_be_a_password(host: str, rest: str) -> bool:
    """Whether the real host may follow a later @, as in `first.last:123/x@example.org/a`."""
    if _SURELY_A_HOST.fullmatch(host):
        return False
    path, query = [*_QUERY.split(rest, maxsplit=1), ""][:2]
    if _AT_HOST_AND_PATH.search(query):
        return True
    return bool(_AT_NO_VERSION.search(path)) if _DOTTED_NAME.fullmatch(host) else "@" in path


def _digest(parts: list[object]) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _scheme_alone(text: str) -> str:
    return f"{text.strip().partition(':')[0]}://..."
