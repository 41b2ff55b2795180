import uuid

import pytest
from readers.servers import confine, s3_server, web_server

from fold_assets.readers import remote
from fold_assets.readers.remote import retries


@pytest.fixture
def web(monkeypatch):
    """An HTTP server; `files` maps paths to contents."""
    with web_server(files := {}) as server:
        confine(monkeypatch, server.url)
        monkeypatch.setattr(retries, "FIRST_PAUSE_SECONDS", 0)
        server.files = files
        yield server


@pytest.fixture(scope="session")
def _s3_server():
    with s3_server() as server:
        yield server


@pytest.fixture
def s3(_s3_server, monkeypatch):
    """An S3 server; `bucket` is the URL of a new bucket, and `put` stores an object in it."""
    server = _s3_server
    confine(monkeypatch, server.url)
    monkeypatch.setattr(retries, "FIRST_PAUSE_SECONDS", 0)
    server.cuts, server.bucket = 0, f"s3://{uuid.uuid4().hex}"
    server.system, root = remote.filesystem(server.bucket)
    server.system.mkdir(root)
    server.put = lambda key, content: server.system.pipe_file(f"{root}/{key}", content)
    return server
