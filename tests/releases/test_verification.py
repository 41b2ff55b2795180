import json
import shutil

import pytest
from released import cut, manifest

from fold_assets.releases.verification import verify_release
from fold_native.errors import FoldError

SHARD = "data/part-000000.parquet"


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def forge(out):
    (out / "manifest.json").write_text(json.dumps({**manifest(out), "through": 1}))


def test_every_change_is_found_without_the_store(filled, tmp_path):
    original = cut(filled)
    shutil.rmtree(filled.root)
    harms = [
        (lambda out: flip_a_bit(out / SHARD), [f"{SHARD} has changed"]),
        (lambda out: (out / SHARD).unlink(), [f"{SHARD} is missing"]),
        (lambda out: (out / "data/more.parquet").touch(), ["data/more.parquet was added"]),
        (lambda out: (out / "data/.more.parquet").touch(), ["data/.more.parquet was added"]),
        (lambda out: flip_a_bit(out / "README.md"), ["README.md has changed"]),
        (forge, ["manifest.json has changed"]),
        (lambda out: (out / ".gitattributes").touch(), []),
    ]
    for number, (harm, problems) in enumerate(harms):
        out = shutil.copytree(original, tmp_path / str(number))
        harm(out)
        assert verify_release(out).problems == problems


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "no manifest.json"),
        ("{", "damaged"),
        ("[]", "damaged"),
        ('{"manifest_version": 1, "name": "a", "hash": "b", "files": [{}]}', "damaged"),
        ('{"manifest_version": 2}', "newer fold-dedup"),
    ],
)
def test_a_folder_without_a_readable_manifest_is_refused(tmp_path, content, words):
    if content:
        (tmp_path / "manifest.json").write_text(content)
    with pytest.raises(FoldError, match=words):
        verify_release(tmp_path)


def test_cutting_into_a_damaged_copy_says_what_is_wrong(filled):
    flip_a_bit(cut(filled) / SHARD)
    with pytest.raises(FoldError, match=f"{SHARD} has changed"):
        cut(filled)
