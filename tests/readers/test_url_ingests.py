"""Ingests of URLs: what is downloaded, and where credentials must never arrive."""

import base64
import subprocess
import sys
import threading
import time

import duckdb
import pytest
from readers.samples import jsonl
from stores import make_texts

from fold_assets import Corpus, FoldError
from fold_assets.automation.triggers import next_run
from fold_assets.readers.ahead import LEAST_FILES
from fold_assets.runs.instance import open_instance
from fold_assets.store import scratch

A, B, C = (jsonl([{"text": text}]) for text in make_texts(3, twins=0))
SECRET = "zq7Hunter"


@pytest.fixture
def tagged(web):
    """`files` maps paths to (content, ETag), and `downloads` lists the paths fetched."""

    def answer(request):
        path = request.path.partition("X-Amz")[0].rstrip("?&")
        content, tag = web.files[path]
        if request.command == "GET":
            web.downloads.append(path)
        return 200, {"etag": tag} if tag else {}, content

    web.answer, web.downloads = answer, []
    return web


@pytest.mark.parametrize("chunked", [pytest.param(False, marks=pytest.mark.slow), True])
def test_a_rerun_downloads_only_what_may_have_changed(store, tagged, chunked):
    tagged.chunked, corpus = chunked, Corpus(store.root)
    tagged.files |= {"/a": (A, '"1"'), "/weak": (A, 'W/"1"'), "/untagged": (A, None)}
    tagged.files["/copy"] = A, '"1"'

    def ingest(signature):
        tagged.downloads.clear()
        report = corpus.ingest(
            [f"{tagged.url}{p}?X-Amz-Signature={signature}" for p in tagged.files]
        )
        return report.admitted, len(report.repeats), sorted(tagged.downloads)

    assert ingest(1) == (1, 3, ["/a", "/copy", "/untagged", "/weak"])
    assert ingest(2) == (0, 4, ["/untagged", "/weak"])
    tagged.files["/a"] = B, '"2"'
    assert ingest(3) == (1, 3, ["/a", "/untagged", "/weak"])


def test_one_tag_means_nothing_for_another_query_nor_after_a_rewind(store, tagged):
    same_size = [jsonl([{"text": text}]) for text in ("one", "two")]
    tagged.files |= {f"/get?n={n}": (content, '"1"') for n, content in enumerate(same_size)}
    corpus = Corpus(store.root)
    assert [corpus.ingest(tagged.url + path).admitted for path in tagged.files] == [1, 1]
    corpus.rewind(1)
    assert corpus.ingest(f"{tagged.url}/get?n=1").admitted == 1


def test_a_url_replaces_only_what_came_with_its_query(store, tagged):
    corpus, url = Corpus(store.root), f"{tagged.url}/get?day="
    tagged.files |= {"/get?day=1": (A, None), "/get?day=2": (B, None), "/get?day=3": (C, None)}
    assert corpus.ingest(f"{url}1", f"{url}2", pack=True).seen_before == []
    with pytest.raises(FoldError, match="another query"):
        corpus.ingest(f"{url}3", replace=True)
    tagged.files["/get?day=2"] = C, None
    assert corpus.ingest(f"{url}2&X-Amz-Signature=1", replace=True).replaced["withdrawn"] == 1
    assert corpus.admitted().collect()["text"].to_list() == make_texts(3, twins=0)[::2]


def test_urls_without_a_length_are_downloaded_a_few_at_a_time(store, tagged):
    tagged.chunked, copies, answer = True, [], tagged.answer
    tagged.files |= {f"/{n}": (jsonl([{"text": f"word{n}"}]), None) for n in range(3 * LEAST_FILES)}

    def counting(request):
        copies.append(len(list(scratch.spool_dir(store).glob("*"))))
        return answer(request)

    tagged.answer, urls = counting, [tagged.url + path for path in tagged.files]
    assert Corpus(store.root).ingest(urls, pack=True, threads=1).admitted == len(urls)
    assert 0 < max(copies) <= LEAST_FILES


@pytest.mark.slow
def test_a_known_object_is_not_downloaded_again(store, s3, monkeypatch):
    s3.put("d/a.jsonl", A)
    corpus, answer, asked = Corpus(store.root), s3.answer, []
    corpus.ingest(f"{s3.bucket}/d")
    s3.put("d/b.jsonl", B)
    monkeypatch.setattr(s3, "answer", lambda r: asked.append((r.command, r.path)) or answer(r))
    report = corpus.ingest(f"{s3.bucket}/d")
    assert (report.admitted, len(report.repeats)) == (1, 1)
    assert {path[-7:] for verb, path in asked if verb == "GET" and "?" not in path} == {"b.jsonl"}


def stored_values(database):
    """DuckDB compresses its strings, so its file's bytes alone would prove nothing."""
    with duckdb.connect(str(database), read_only=True) as connection:
        tables = connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()
        return str([connection.execute(f"FROM {name}").fetchall() for (name,) in tables])


def test_a_secret_in_a_url_is_in_no_output_and_no_stored_byte(store, cli, web, tmp_path, caplog):
    asked, go_on = threading.Event(), threading.Event()
    files = {"/": A, "/a.jsonl": B, "/b.jsonl": C, "/bad.jsonl": b"{", "/login.txt": b"<html>"}

    def answer(request):
        asked.set()
        go_on.wait(60)
        path = request.path.partition("?")[0]
        moves = {"/moved": f"/absent?token={SECRET}", "/loop": request.path}
        if path in moves:
            return 302, {"location": moves[path]}, b""
        return (200, {"etag": '"1"'}, files[path]) if path in files else (503, {}, b"")

    web.answer, host = answer, web.url.removeprefix("http://")
    good = [
        f"http://{host}?user=a@b&token={SECRET}",
        f"http://me:a/{SECRET}@{host}/a.jsonl",
        f"http://{SECRET}:it's{SECRET}@{host}/b.jsonl?q='{SECRET}#{SECRET}",
    ]
    words = [sys.executable, "-m", "fold_assets.cli", "ingest", *good, "--store", str(store.root)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as writer:
        try:
            assert asked.wait(60)
            with open_instance(store) as instance:
                said = [next_run(instance, store, can_wait=True, now=time.time()).skip_message]
            waiter = threading.Thread(target=Corpus(store.root).ingest)
            waiter.start()
            deadline = time.monotonic() + 60
            while "Waiting for process" not in caplog.text and time.monotonic() < deadline:
                time.sleep(0.05)
        finally:
            go_on.set()
        said.append(writer.communicate()[0].decode())
        waiter.join()
    holder = f"process {writer.pid} (python -m fold_assets.cli ingest)"
    assert (writer.returncode, holder in said[0], holder in caplog.text) == (0, True, True)

    around = f"http://me:it's/{SECRET}@{host}/{{}}?a='b'&token={SECRET}"
    bad = [around.format(path) for path in ("busy", "moved", "loop", "bad.jsonl", "login.txt")]
    bad += [f"http://me:1/{SECRET}@{host}/a", f"http:/me:{SECRET}@{host}", f"s3://k:a/{SECRET}@b/c"]
    for exit_code, *command in [
        *([1, "ingest", url] for url in bad),
        *([1, "release", "v0", "--out", url] for url in (bad[0], bad[-1], f"s3://b/c?s={SECRET}")),
        [1, "verify", bad[0]],
        [1, "withdraw", "--source", bad[0]],
        [0, "ingest", *good, "--json"],
        [0, "release", "v1"],
        [0, "status", "--json"],
        [0, "report", "--out", tmp_path / "report.html"],
        [0, "withdraw", "--source", good[1], "--json"],
    ]:
        result = cli(*command)
        assert result.exit_code == exit_code, result.output
        said.append(result.output)

    everything = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert any(path.is_relative_to(store.dagster_home) for path in everything)
    everything["said"] = "".join([*said, caplog.text, stored_values(store.database)]).encode()
    spellings = [SECRET.encode(), base64.b64encode(f"me:a/{SECRET}".encode())]
    assert [name for name, held in everything.items() if any(s in held for s in spellings)] == []
