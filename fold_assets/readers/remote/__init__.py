"""Files on other machines. Credentials in a URL are used, and never shown or stored."""

from fold_assets.readers.remote.file_systems import explained, filesystem, fresh_info, object_input
from fold_assets.readers.remote.urls import Url, is_remote, is_web, redact
from fold_assets.readers.remote.web import web_inputs

__all__ = [
    "Url",
    "explained",
    "filesystem",
    "fresh_info",
    "is_remote",
    "is_web",
    "object_input",
    "redact",
    "web_inputs",
]
