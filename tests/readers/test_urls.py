"""What is shown of a URL, and how a web server's moods are met."""

import base64
import resource

import pytest
from readers.samples import jsonl, read_input
from readers.servers import serving

from fold_assets.readers import InputError, discover
from fold_assets.readers.remote import Url, redact, retries, web_inputs

CONTENT = jsonl([{"text": "one"}, {"text": "two"}])
LOGIN = b"\n<!DOCTYPE html>\n<html><body><form>Sign in</form></body></html>"


def texts(url, spool):
    (file,) = discover([url], spool).inputs
    return read_input(file)["text"]


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://me:SECRET@example.org/a.txt", "https://example.org/a.txt"),
        ("HTTPS://SECRET@example.org:8/a.txt#SECRET", "https://example.org:8/a.txt"),
        ("https://me:it's SECRET@example.org/a?b='SECRET'", "https://example.org/a"),
        ("https://me:SEC/RET@example.org/a.txt?k=SECRET", "https://example.org/a.txt"),
        ("https://me:SEC?RET@example.org/a.txt", "https://example.org/a.txt"),
        ("https://me:SEC#RET@example.org/a.txt", "https://example.org/a.txt"),
        ("https://me@corp.org:SEC@RET@example.org/a", "https://example.org/a"),
        ("http://host?user=a@b&token=SECRET", "http://host"),
        ("http://host:9000/a?user=a@b&token=SECRET", "http://host:9000/a"),
        ("https://example.org:8/pkg@1.0/a.txt", "https://example.org:8/pkg@1.0/a.txt"),
        ("http://[::1]:8/a.txt?SECRET", "http://[::1]:8/a.txt"),
        ("hf://datasets/a/b@main/c?.parquet", "hf://datasets/a/b@main/c?.parquet"),
        ("s3://KEY:SEC/RET@bucket/a", "s3://bucket/a"),
        ("az://container/a?sig=SECRET", "az://container/a"),
        ("https://me:123/SECRET@example.org/a", "https://..."),
        ("https://first.last:123/SECRET@example.org/a", "https://..."),
        ("https://first.last:123/SECRET@intranet/a", "https://..."),
        ("https://first.last:123/SECRET@10.0.0.1/a", "https://..."),
        ("https://first.last:123#SECRET@example.org/a", "https://..."),
        ("https://first.last:123/SEC?R=ET@example.org/a", "https://..."),
        ("https://me:123?SEC=RET@example.org/a", "https://..."),
        ("https://me:S@E.C/RET@example.org/a", "https://..."),
        ("s3://first.last:123/SECRET@bucket/a", "s3://..."),
        ("http://127.0.0.1:8/pkg@main/a", "http://127.0.0.1:8/pkg@main/a"),
        ("https://example.org:8/pkg%40main/a", "https://example.org:8/pkg%40main/a"),
        ("https://me:S@EC/RET@example.org/a", "https://..."),
        ("https://me:SEC/RET@example.org/a@b", "https://..."),
        ("https://me:SECRET", "https://..."),
        ("http://host:x?user=a@b/SECRET", "http://..."),
        ("https:/me:SECRET@example.org/a", "https://..."),
        ("zip://a::https://me:SECRET@example.org/a.zip", "zip://..."),
    ],
)
def test_only_the_host_and_the_path_are_shown(url, shown):
    assert redact(url) == shown
    if shown.endswith("..."):
        with pytest.raises(InputError) as caught:
            Url.parse(url)
        assert "SEC" not in str(caught.value)
    else:
        assert "SEC" not in repr(Url.parse(url))


@pytest.mark.parametrize("password", ["a/b", "it's", "a@b", "a?b", "a#b", "a:b c"])
def test_a_password_reaches_its_server_as_typed(web, tmp_path, password):
    wanted = "Basic " + base64.b64encode(f"me:{password}".encode()).decode()
    web.answer = lambda asked: (
        200 if asked.headers["Authorization"] == wanted else 401,
        {},
        CONTENT,
    )
    assert texts(web.url.replace("//", f"//me:{password}@") + "/a", tmp_path) == ["one", "two"]


def test_credentials_in_an_s3_url_are_refused_and_not_shown(s3, tmp_path):
    with pytest.raises(InputError, match="in the environment") as caught:
        discover([s3.bucket.replace("//", "//KEY:SEC/RET@")], tmp_path)
    assert "SEC" not in str(caught.value)


def test_a_redirect_keeps_its_signature_and_takes_no_password_to_another_server(web, tmp_path):
    signed = "/a%7Eb.jsonl?credential=x%2Fy%2fz&disposition=a%3B%20b%2A%3D%27c%27"

    def store(asked):
        exact = (asked.command, asked.path, asked.headers["Authorization"]) == ("GET", signed, None)
        return (200, {}, CONTENT) if exact else (403, {}, b"")

    with serving(store) as other:
        moves = {"/a": "/an \xc3\xa9", "/an%20%C3%A9": other.url + signed}
        web.answer = lambda asked: (
            (302, {"location": moves[asked.path]}, b"")
            if asked.headers["Authorization"]
            else (401, {}, b"")
        )
        assert texts(web.url.replace("//", "//me:pw@") + "/a", tmp_path) == ["one", "two"]


@pytest.mark.parametrize("status", [429, 503])
def test_a_busy_server_is_asked_again_after_the_time_that_it_names(
    web, tmp_path, monkeypatch, status
):
    answers = [(status, {"retry-after": "7"}, b"")] * 4 + [(200, {}, CONTENT), (status, {}, b"")]
    web.answer = lambda _: answers.pop(0) if answers else (200, {}, CONTENT)
    monkeypatch.setattr(retries.time, "sleep", (pauses := []).append)
    assert texts(f"{web.url}/a.jsonl", tmp_path) == ["one", "two"]
    assert pauses == [7, 7, 0]


def test_a_refusal_is_not_tried_again(web, tmp_path):
    asked = []
    web.answer = lambda request: asked.append(request.command) or (403, {}, b"")
    with pytest.raises(InputError, match="403 Forbidden"):
        discover([f"{web.url}/a.jsonl"], tmp_path)
    assert asked == ["HEAD", "GET"]


def test_there_may_be_more_urls_than_file_descriptors(web, tmp_path):
    import psutil

    web.answer = lambda _: (200, {}, CONTENT)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + 80, limits[1]))
    try:
        for file in web_inputs([f"{web.url}/{n}.jsonl" for n in range(150)], tmp_path):
            assert file.local().read_bytes() == CONTENT
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize("name", ["a.txt", "a.jsonl", "download"])
@pytest.mark.parametrize("headers", [{}, {"content-type": "text/html; charset=utf-8"}])
def test_a_login_page_is_not_taken_for_the_file(web, tmp_path, name, headers):
    web.answer = lambda _: (200, headers, LOGIN)
    with pytest.raises(InputError, match="web page"):
        texts(f"{web.url}/{name}", tmp_path)


@pytest.mark.parametrize(
    ("name", "kind", "content"),
    [
        ("a.txt", "text/html", b"words"),
        ("a.txt", "text/plain", LOGIN),
        ("a.html", "text/html", LOGIN),
    ],
)
def test_mislabelled_text_and_html_that_was_asked_for_are_read(web, tmp_path, name, kind, content):
    web.answer = lambda _: (200, {"content-type": kind}, content)
    assert texts(f"{web.url}/{name}", tmp_path) == [content.decode()]
