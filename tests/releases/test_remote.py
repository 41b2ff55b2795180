"""Releases on an S3 server that runs on loopback."""

import uuid

import pytest
from click.testing import CliRunner
from readers.servers import confine, s3_server
from released import contents, cut

from fold_assets import Corpus
from fold_assets.cli.main import cli
from fold_assets.readers import remote
from fold_assets.releases.draft import Draft
from fold_assets.releases.verification import verify_release
from fold_assets.store import releases
from fold_native.errors import FoldError

SHARD = "data/part-000000.parquet"


@pytest.fixture(scope="module")
def server():
    with s3_server() as running:
        yield running


@pytest.fixture
def bucket(server, monkeypatch):
    confine(monkeypatch, server.url)
    url = f"s3://{uuid.uuid4().hex}"
    system, root = remote.filesystem(url)
    system.mkdir(root)
    return url


def objects(url):
    system, root = remote.filesystem(url)
    return {path.removeprefix(f"{root}/"): system.cat_file(path) for path in system.find(root)}


def test_a_remote_release_has_the_local_bytes_and_is_verified_in_place(filled, bucket):
    url = f"{bucket}/corpora/[v1] 100%"
    cut(filled, out=url)
    assert objects(url) == contents(cut(filled), "**/*")
    assert releases.recorded(filled)["v1"].location == url
    assert CliRunner().invoke(cli, ["verify", url]).exit_code == 0

    system, root = remote.filesystem(url)
    system.pipe_file(f"{root}/{SHARD}", b"other")
    system.pipe_file(f"{root}/data/more", b"")
    system.rm_file(f"{root}/README.md")
    assert verify_release(url).problems == [
        "README.md is missing",
        "data/more was added",
        f"{SHARD} has changed",
    ]


def test_an_interrupted_upload_has_no_manifest_and_is_finished_later(filled, bucket, monkeypatch):
    write, written = Draft.write, []

    def cut_off(draft, file, content):
        written.append(file.path)
        if len(written) == 2:
            raise KeyboardInterrupt
        return write(draft, file, content)

    monkeypatch.setattr(Draft, "write", cut_off)
    with pytest.raises(KeyboardInterrupt):
        cut(filled, out=bucket, threads=1)
    with pytest.raises(FoldError, match="not a finished release"):
        verify_release(bucket)
    cut(filled, out=bucket)
    assert written.count(SHARD) == 1
    assert objects(bucket) == contents(cut(filled), "**/*")


def test_a_place_that_cannot_take_a_release_is_refused_and_the_name_stays_free(filled, bucket):
    system, root = remote.filesystem(bucket)
    system.pipe_file(f"{root}/mine/{SHARD}", b"mine")
    for url, words in [
        (f"{bucket}/mine", "never overwritten"),
        (f"{bucket}/mine/{SHARD}", "it is a file"),
        (f"{bucket}-absent/v1", "cannot hold a release"),
        (bucket.replace("//", "//key:hidden@"), "credentials in the environment"),
    ]:
        with pytest.raises(FoldError, match=words) as caught:
            cut(filled, out=url)
        assert "hidden" not in str(caught.value)
    assert objects(bucket) == {f"mine/{SHARD}": b"mine"}
    assert not system.exists(f"{root}-absent")
    assert not releases.recorded(filled)


@pytest.mark.slow
def test_tasks_write_to_the_bucket_themselves(filled, bucket, caplog):
    """A private cluster inherits the environment, which confines it to the test's server."""
    pytest.importorskip("ray")
    corpus = Corpus(filled.root, ray="local")
    corpus.release("v1", out=bucket)
    assert corpus.verify(bucket).ok
    assert objects(bucket) == contents(cut(filled), "**/*")
    assert "this machine does the work" not in caplog.text


def test_a_report_is_written_to_a_bucket_and_replaces_only_a_report(filled, bucket):
    corpus, (system, root) = Corpus(filled.root), remote.filesystem(bucket)
    theirs = {"a.jsonl": b'{"text": "mine"}', "empty.html": b""}
    for name, content in theirs.items():
        system.pipe_file(f"{root}/{name}", content)
    for name in ("pages/report.html", "pages/report.html", "empty.html"):
        assert corpus.report(f"{bucket}/{name}").out == f"{bucket}/{name}"
        assert b"fold-dedup report" in objects(bucket)[name]
    for out, reason in [
        (f"{bucket}/a.jsonl", "is not a report"),
        (bucket, "is a folder"),
        (f"{bucket}-absent/report.html", "cannot hold a report"),
    ]:
        with pytest.raises(FoldError, match=reason):
            corpus.report(out)
    assert objects(bucket)["a.jsonl"] == theirs["a.jsonl"]
