import gzip
import io
import json
import struct
import tarfile
import zipfile
import zlib

import pytest
from readers.folders import SHAPES, documents, record, sentence, tar, write, zipped
from readers.samples import arrow, parquet, refusal, zstd

from fold_assets.columns.media import media_key
from fold_assets.readers import InputError, limits

PACKINGS = {
    "a.tar": tar,
    "a.tgz": lambda files: tar(files, "gz"),
    "a.tar.zst": lambda files: zstd.compress(tar(files)),
    "a.zip": zipped,
    "download": zipped,
}
RECORDS = {f"{number}.jsonl": record(number) * 9 for number in range(3)}


@pytest.fixture
def unpack(read, tmp_path):
    def unpack(content, name="a.tar", **options):
        return read(write(tmp_path, {name: content}) / name, **options)

    return unpack


@pytest.mark.parametrize("name", PACKINGS)
def test_an_archive_gives_what_its_folder_gives(read, tmp_path, name):
    files = {
        "d/.hidden.jsonl": record(9),
        "d/README.md": b"words",
        "d/a.jsonl.gz": gzip.compress(b'{"text": "no id"}\n' + record(1)),
        "d/b.parquet": parquet(documents(2, 3, score=[1, 2])),
        "d/c.arrow": arrow(documents(4)),
        "d/e.csv": "text,n\nné,1\n".encode("utf-16"),
        "d/photo": bytes(range(256)),
        "texts/a.txt": b"words",
    }
    folder = read(write(tmp_path / "folder", files))
    packed = read(write(tmp_path / "in", {name: PACKINGS[name](files)}))
    assert packed["text"] == folder["text"]
    assert packed["id"] == list(map(str, folder["id"]))
    assert (packed["score"], packed["n"]) == (folder["score"], folder["n"])
    assert set(packed.skipped) == set(folder.skipped) == {"README.md", "photo"}


def test_a_members_name_is_only_data(unpack, tmp_path):
    names = ["../../up.txt", f"{tmp_path}/absolute.txt", "./a\n'b.txt"]
    found = unpack(tar(dict.fromkeys(names, b"words")))
    assert found["id"] == [names[0], names[1][1:], names[2][2:]]
    assert [path.name for path in tmp_path.rglob("*")] == ["a.tar"]


def test_a_zip_from_macos_has_the_names_that_the_finder_shows(read):
    assert read(SHAPES / "zip-from-macos")["id"] == ["caf\u00e9.txt", "日本語.txt"]


def zip_without_utf8_flag(raw_name, extra=b""):
    info = zipfile.ZipInfo("x" * len(raw_name))
    info.extra = extra
    return zipped({info: b"words"}).replace(info.filename.encode(), raw_name)


@pytest.mark.parametrize(
    "raw", ["caf\u00e9.txt".encode("cp437"), "caf\u00e9.txt".encode(), "cafe\u0301.txt".encode()]
)
def test_a_name_without_the_utf8_flag_is_utf8_or_cp437(unpack, raw):
    assert unpack(zip_without_utf8_flag(raw), "a.zip")["id"] == ["caf\u00e9.txt"]


def test_a_name_in_a_local_code_page_gives_way_to_the_unicode_path_field(unpack):
    raw = "книга.txt".encode("cp866")
    field = struct.pack("<BI", 1, zlib.crc32(raw)) + "книга.txt".encode()
    content = zip_without_utf8_flag(raw, struct.pack("<HH", 0x7075, len(field)) + field)
    assert unpack(content, "a.zip")["id"] == ["книга.txt"]


def test_names_that_differ_only_in_how_accents_are_written_stay_two_members(unpack):
    names = ["caf\u00e9.txt", "cafe\u0301.txt"]
    assert unpack(zipped(dict.fromkeys(names, b"words")), "a.zip")["id"] == names


def test_links_earlier_versions_and_inner_archives_are_listed(unpack):
    out = io.BytesIO(tar([("a.txt", b"old"), ("in.zip", zipped(RECORDS)), ("a.txt", b"new")]))
    with tarfile.open(fileobj=out, mode="a") as archive:
        link = tarfile.TarInfo("link.txt")
        link.type, link.linkname = tarfile.SYMTYPE, "a.txt"
        archive.addfile(link)
    found = unpack(out.getvalue())
    assert (found["text"], set(found.skipped)) == (["new"], {"a.txt", "in.zip", "link.txt"})


def test_rows_run_on_and_a_rejection_names_its_member(unpack):
    ((row, reason),) = unpack(tar({**RECORDS, "z.jsonl": record(5) + b"{\n" + record(6)})).rejected
    assert (row, reason.partition(":")[0]) == (29, "z.jsonl, row 2")


def test_a_member_that_fails_is_named(tmp_path):
    assert "z.jsonl: no text field" in refusal(tmp_path, "a.zip", zipped({"z.jsonl": b'{"a": 1}'}))


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: whole[:700],
        lambda whole: whole[:1536],
        lambda whole: whole[:1540] + b"rubbish" + whole[1547:],
        lambda whole: whole + whole,
        lambda whole: gzip.compress(whole)[:-4],
    ],
    ids=["inside a member", "between members", "a header", "two in a row", "the compression"],
)
def test_a_damaged_tar_fails(tmp_path, damage):
    assert "truncated" in refusal(tmp_path, "a.tar", damage(tar(RECORDS)))


def test_a_damaged_or_unreadable_zip_fails(tmp_path):
    whole = zipped(RECORDS, zipfile.ZIP_STORED)
    assert "corrupt" in refusal(tmp_path, "a.zip", whole[:-30])
    assert "CRC" in refusal(tmp_path, "a.zip", whole.replace(b"w1x3", b"w1x4", 1))
    assert "unpack" in refusal(tmp_path, "a.zip", zipped(RECORDS, zipfile.ZIP_BZIP2))
    assert "Office" in refusal(tmp_path, "a", zipped({"[Content_Types].xml": b"<a/>"}))


@pytest.mark.parametrize("name", ["a.tgz", "a.zip"])
@pytest.mark.parametrize(
    ("lowered", "cause"),
    [
        ({"MAX_MEMBERS": 1}, "more members than"),
        ({"MIN_EXPANSION": 1000, "MAX_EXPANSION_RATIO": 10}, "expands to more than"),
        ({"MAX_DOCUMENT": 1000}, "b.txt: a text is longer than"),
    ],
)
def test_what_it_expands_to_is_under_the_limits(tmp_path, monkeypatch, name, lowered, cause):
    for limit, value in lowered.items():
        monkeypatch.setattr(limits, limit, value)
    assert cause in refusal(
        tmp_path, name, PACKINGS[name]({"a.txt": b"a", "b.txt": b"b " * 50_000})
    )


def test_an_endless_header_is_not_read(tmp_path):
    assert "header is too long" in refusal(tmp_path, "a.tgz", tar({"n" * 5 * 2**20: b""}, "gz"))


def sample(number):
    return {
        f"s/{number}.cls": b"%d" % number,
        f"s/{number}.jpg": b"\xff\xd8%d" % number,
        f"s/{number}.json": json.dumps({"caption": f"c{number}", "uid": f"u{number}"}).encode(),
        f"s/{number}.txt": sentence(number).encode(),
    }


@pytest.mark.parametrize("order", [None, lambda member: member[0].partition(".")[2]])
def test_a_webdatasets_sidecars_are_columns_in_any_order(unpack, order):
    found = unpack(tar(sorted((sample(1) | sample(2)).items(), key=order)))
    assert found.layouts == ["webdataset"]
    assert found.rows == [
        {
            "id": f"s/{n}",
            "text": sentence(n),
            "cls": n,
            "json": {"caption": f"c{n}", "uid": f"u{n}"},
            "jpg": b"\xff\xd8%d" % n,
            "media_key": media_key([b"\xff\xd8%d" % n]),
        }
        for n in (1, 2)
    ]


def test_text_and_id_may_be_in_the_json_and_a_sidecar_may_be_excluded(unpack):
    whole = tar(sample(1) | sample(2))
    found = unpack(whole, text_field="json.caption", id_field="uid", exclude=["*.jpg"])
    assert (found["text"], found["id"], found["jpg"]) == (["c1", "c2"], ["u1", "u2"], [None] * 2)
    assert unpack(whole, text_field="caption", exclude=["*.txt"])["cls"] == [1, 2]


def test_a_bad_sidecar_costs_its_sample_and_a_missing_one_is_null(unpack):
    files = sample(1) | {"s/1.json": b"{"} | sample(2) | {"s/3.txt.gz": gzip.compress(b"alone")}
    found = unpack(tar(files | {"s/4.jpg": b"no text"}))
    assert (found["text"], found["cls"]) == ([sentence(2), "alone"], [2, None])
    assert (found.rejected[0][1][:9], list(found.skipped)) == ("s/1.json:", ["4.jpg"])


def test_texts_whose_names_begin_alike_are_not_one_sample(unpack):
    assert unpack(tar({"v1.0.txt": b"a", "v1.1.txt": b"b"}))["text"] == ["a", "b"]


def test_shards_are_chosen_by_their_own_names(read, tmp_path):
    files = {"train-0.tar": tar(sample(1)), "test-0.tar": tar(sample(2)), "CHANGES.md": "words"}
    with pytest.raises(InputError, match="--split"):
        read(write(tmp_path / "in", files))
    assert read(tmp_path / "in", split="test", include=["*.tar"])["id"] == ["s/2"]
    assert read(tmp_path / "in", split="all")["id"] == ["s/2", "s/1"]
