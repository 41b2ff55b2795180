"""Real S3 and HTTP servers on loopback, behind a relay that can cut a download short."""

import http.client
import os
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self):
        server = self.server
        status, headers, body = server.answer(self)
        self.send_response_only(status)
        chunked = server.chunked and status == 200
        framing = {"transfer-encoding": "chunked"} if chunked else {"content-length": len(body)}
        for name, value in (framing | headers).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "HEAD":
            return
        cut = server.cuts > 0 and len(body) > 10_000
        server.cuts -= cut
        if cut:
            # At the end of a line, so that only the transport can tell that something is missing.
            body, self.close_connection = body[: body.index(b"\n", len(body) // 2) + 1], True
        if chunked:
            body = b"%x\r\n%b\r\n" % (len(body), body) + (b"" if cut else b"0\r\n\r\n")
        self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = serve  # noqa: N815

    def log_message(self, *_):
        pass


@contextmanager
def serving(answer):
    """`cuts` is the number of large downloads still to be cut; `chunked` hides their lengths."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.answer, server.cuts, server.chunked = answer, 0, False
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def web_server(files):
    def answer(request):
        body = files.get(request.path)
        return (404, {}, b"") if body is None else (200, {}, body)

    with serving(answer) as server:
        yield server


@contextmanager
def s3_server():
    from moto.server import ThreadedMotoServer

    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()

    def relay(request):
        body = request.rfile.read(int(request.headers.get("content-length", 0)))
        connection = http.client.HTTPConnection(*moto.get_host_and_port())
        connection.request(request.command, request.path, body, dict(request.headers))
        response = connection.getresponse()
        headers = {name.lower(): value for name, value in response.getheaders()}
        headers.pop("connection", None)
        return response.status, headers, response.read()

    try:
        with serving(relay) as server:
            yield server
    finally:
        moto.stop()


def confine(monkeypatch, endpoint):
    """Leaves S3 clients nothing but this endpoint and dummy credentials, and no proxy."""
    for name in list(os.environ):
        if name.upper().startswith(("AWS_", "FSSPEC_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }.items():
        monkeypatch.setenv(name, value)
