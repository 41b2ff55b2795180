import gzip
import sys

import pytest
from readers.samples import jsonl, load, parquet, read_input

from fold_assets.readers import InputError, discover

RECORDS = [{"text": f"page {n} of a long download"} for n in range(1000)]
CONTENT = jsonl(RECORDS)
TEXTS = [record["text"] for record in RECORDS]


def only(url, spool):
    (file,) = discover([url], spool).inputs
    return file


@pytest.mark.parametrize("chunked", [False, True])
def test_a_url_reads_like_the_local_file(web, tmp_path, chunked):
    web.files["/a%20b.json.gz"], web.chunked = (content := gzip.compress(CONTENT)), chunked
    file = only(f"{web.url}/a%20b.json.gz", tmp_path / "spool")
    assert file.size == (0 if chunked else len(content))
    assert read_input(file).table == load(tmp_path, "a b.json.gz", content).table
    file.release()
    assert not list(file.spool.iterdir())


@pytest.mark.parametrize("chunked", [False, True])
def test_a_download_that_is_always_cut_fails_and_leaves_nothing(web, tmp_path, chunked):
    web.files["/a.jsonl"], web.chunked, web.cuts = CONTENT, chunked, 99
    with pytest.raises(InputError, match=r"a\.jsonl: the download failed"):
        read_input(only(f"{web.url}/a.jsonl", tmp_path))
    assert not list(tmp_path.iterdir())


def test_a_download_that_is_cut_twice_is_tried_again(web, tmp_path):
    web.files["/a.jsonl"], web.cuts = CONTENT, 2
    assert read_input(only(f"{web.url}/a.jsonl", tmp_path))["text"] == TEXTS
    assert web.cuts == 0


def test_credentials_in_a_url_are_used_and_never_shown(web, tmp_path):
    web.files["/a.jsonl?signature=secret%2F1"] = CONTENT
    base = web.url.replace("//", "//user:secret@")
    file = only(f"{base}/a.jsonl?signature=secret%2F1", tmp_path)
    assert read_input(file)["text"] == TEXTS
    assert file.location == f"{web.url}/a.jsonl"
    with pytest.raises(InputError, match="404") as caught:
        only(f"{base}/absent.jsonl?signature=secret", tmp_path)
    assert "secret" not in str(caught.value)


def test_s3_folders_and_globs_expand_like_local_ones(s3, tmp_path):
    for key in ["d/b [1]::x.jsonl", "d/_SUCCESS", "d/.hidden.jsonl", "d/run.py", "d2/c.jsonl"]:
        s3.put(key, CONTENT)
    s3.put("d/a/z.parquet", parquet(RECORDS))
    found = discover([f"{s3.bucket}/d/"], tmp_path)
    assert [file.location.removeprefix(s3.bucket) for file in found.inputs] == [
        "/d/a/z.parquet",
        "/d/b [1]::x.jsonl",
    ]
    assert [location for location, _ in found.skipped] == [f"{s3.bucket}/d/run.py"]
    assert [read_input(file)["text"] for file in found.inputs] == [TEXTS, TEXTS]
    assert only(f"{s3.bucket}/**/*.parquet", tmp_path).location == f"{s3.bucket}/d/a/z.parquet"
    assert only(f"{s3.bucket}/d/b [1]::x.jsonl", tmp_path).size == len(CONTENT)


@pytest.mark.parametrize("key", ["/absent.jsonl", "/*.absent", "-absent/a.jsonl"])
def test_a_missing_object_is_named(s3, tmp_path, key):
    with pytest.raises(InputError, match=r"absent.*no such file"):
        discover([s3.bucket + key], tmp_path)


def test_an_s3_download_that_is_cut_once_arrives_whole(s3, tmp_path):
    s3.put("a.jsonl", CONTENT)
    s3.cuts = 1
    assert read_input(only(f"{s3.bucket}/a.jsonl", tmp_path))["text"] == TEXTS
    assert s3.cuts == 0


def test_an_s3_download_that_never_gets_through_fails(s3, tmp_path):
    s3.put("a.jsonl", CONTENT)
    file, answer = only(f"{s3.bucket}/a.jsonl", tmp_path), s3.answer

    def cut_then_refuse(request):
        return answer(request) if s3.cuts else (403, {}, b"")

    s3.cuts, s3.answer = 1, cut_then_refuse
    try:
        with pytest.raises(InputError, match=r"a\.jsonl: the download failed"):
            read_input(file)
    finally:
        s3.answer = answer
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("scheme", "extra", "package"),
    [("s3", "s3", "s3fs"), ("gs", "gcs", "gcsfs"), ("hf", "hf", "huggingface_hub")],
)
def test_a_missing_extra_is_named(monkeypatch, scheme, extra, package):
    from fsspec.registry import _registry

    from fold_assets.readers.remote import filesystem

    monkeypatch.delitem(_registry, scheme, raising=False)
    for module in [package, *(name for name in sys.modules if name.startswith(f"{package}."))]:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"fold-dedup\[{extra}\].*pip install {package}"):
        filesystem(f"{scheme}://bucket/a.jsonl")


def test_http_without_its_extra_names_it(web, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with pytest.raises(InputError, match=r"fold-dedup\[http\]"):
        discover([f"{web.url}/a.jsonl"], tmp_path)


def test_an_unknown_scheme_is_one_line(tmp_path):
    with pytest.raises(InputError, match="not known"):
        discover(["nonsense://a/b"], tmp_path)
