"""Long headers, and content that a server compresses although it was asked not to."""

import gzip
import zlib

import pytest
from readers.samples import CODECS, jsonl, parquet, read_input

from fold_assets.readers import InputError, discover, limits

RECORDS = [{"text": f"page {n} of a download"} for n in range(300)]
CONTENT, TEXTS = jsonl(RECORDS), [record["text"] for record in RECORDS]
DEFLATES = {
    "wrapped": zlib.compress,
    "small window": lambda data: zlib.compress(data, wbits=9),
    "raw": lambda data: zlib.compress(data, wbits=-15),
    "raw and stored": lambda data: zlib.compress(data, 0, wbits=-15),
}


def texts(web, spool, content, headers, name="a.jsonl"):
    web.answer = lambda _: (200, headers, content)
    (file,) = discover([f"{web.url}/{name}"], spool).inputs
    return read_input(file)["text"]


@pytest.mark.parametrize(("count", "size"), [(1, 9_000), (1, 250_000), (900, 50)])
def test_long_and_many_headers_are_taken(web, tmp_path, count, size):
    assert texts(web, tmp_path, CONTENT, {f"x-{n}": "a" * size for n in range(count)}) == TEXTS


def test_a_header_past_the_limit_fails_with_the_limit(web, tmp_path):
    with pytest.raises(InputError, match="header of more than 256 KB"):
        texts(web, tmp_path, CONTENT, {"x-long": "a" * 300_000})


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("form", DEFLATES)
def test_deflate_is_undone(web, tmp_path, monkeypatch, form, chunked):
    monkeypatch.setattr(limits, "BLOCK", 300)
    web.chunked, headers = chunked, {"content-encoding": "Deflate"}
    for content in (CONTENT, gzip.compress(CONTENT), parquet(RECORDS)):
        assert texts(web, tmp_path, DEFLATES[form](content), headers, "a") == TEXTS


@pytest.mark.parametrize("form", DEFLATES)
def test_deflate_that_is_cut_or_runs_on_fails(web, tmp_path, form):
    whole = DEFLATES[form](CONTENT)
    for content in (b"", whole[:1], whole[: len(whole) // 2], whole[:-1], whole * 2):
        with pytest.raises(InputError, match=r"the deflate data is (truncated|corrupt)"):
            texts(web, tmp_path, content, {"content-encoding": "deflate"})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("named", "content"),
    [
        ("gzip", gzip.compress(CONTENT)),
        ("zstd", CODECS["zstd"](CONTENT)),
        ("deflate, gzip", gzip.compress(zlib.compress(CONTENT))),
        ("gzip, deflate", zlib.compress(gzip.compress(CONTENT))),
        ("identity", CONTENT),
        ("aws-chunked", CONTENT),
        ("UTF-8", CONTENT),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_codings_give_the_same_text(web, tmp_path, named, content):
    assert texts(web, tmp_path, content, {"content-encoding": named}) == TEXTS


@pytest.mark.parametrize("named", ["br", "compress", "gzip, br"])
def test_a_coding_that_cannot_be_undone_is_named(web, tmp_path, named):
    with pytest.raises(InputError, match=r"Content-Encoding (br|compress), which cannot be"):
        texts(web, tmp_path, b"looks like text", {"content-encoding": named}, "a.txt")


def test_a_server_may_compress_only_the_download_and_tag_it_anew(web, tmp_path):
    def answer(request):
        web.chunked = request.command == "GET"
        if web.chunked:
            return 200, {"content-encoding": "deflate", "etag": '"1-z"'}, zlib.compress(CONTENT)
        return 200, {"etag": '"1"'}, CONTENT

    web.answer = answer
    (file,) = discover([f"{web.url}/a.jsonl"], tmp_path).inputs
    assert read_input(file)["text"] == TEXTS


@pytest.mark.parametrize(("named", "pack"), [("gzip", gzip.compress), ("deflate", zlib.compress)])
def test_a_compressed_login_page_is_not_taken_for_the_file(web, tmp_path, named, pack):
    with pytest.raises(InputError, match="web page"):
        texts(web, tmp_path, pack(b"<html>Sign in</html>"), {"content-encoding": named}, "a.txt")
