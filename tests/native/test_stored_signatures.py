import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest

from fold_native import stored_signatures
from fold_native.errors import CorruptIndexError, FoldError
from fold_native.measures import similarities
from fold_native.settings import Settings
from fold_native.signatures import PARTS, sign
from fold_native.stored_signatures import BY_ROW, SEAL, Part, StoredSignatures

SETTINGS = Settings()
TEXTS = ["one two three four five six", None, "one two three four five seven", "", "eight"]


def content(signatures):
    return [getattr(signatures, part).tobytes() for part in PARTS]


def seal(folder, texts):
    Part(folder, 0, SETTINGS).sign(texts)
    signatures = StoredSignatures(SETTINGS, folder, len(texts))
    signatures.seal()
    signatures.close()


def test_parts_written_at_once_and_in_any_order_are_the_signatures_of_all(tmp_path):
    rng = random.Random(3)
    texts = [" ".join(rng.choices("abcdefgh", k=rng.choice([0, 3, 400]))) for _ in range(2500)]
    expected = sign(texts, SETTINGS)

    def write(rows):
        some, part = (
            texts[slice(*rows)],
            pickle.loads(pickle.dumps(Part(tmp_path, rows[0], SETTINGS))),
        )
        with part.writing() as writer:
            writer.append(some[:-2])
            writer.extend(sign(some[-2:-1], SETTINGS).pack())
            writer.append_shingles([expected.shingles_of(rows[1] - 1)])

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(write, list(pairwise([0, 2, 1300, 1303, 2500]))[::-1]))
    stored = StoredSignatures(SETTINGS, tmp_path, len(texts))
    rows, others = (np.array(rng.sample(range(2500), 500)) for _ in range(2))
    same = [
        content(stored) == content(expected),
        content(pickle.loads(pickle.dumps(stored))) == content(expected),
        content(stored.pack(rows)) == content(expected.pack(rows)),
        content(stored.take(rows)) == content(expected.take(rows)),
        np.array_equal(
            similarities(stored, rows, stored, others),
            similarities(expected, rows, expected, others),
        ),
    ]
    assert all(same)


@pytest.mark.parametrize("lacking", [0, 2, 4])
def test_a_folder_that_lacks_a_part_is_refused(tmp_path, lacking):
    for first in (0, 2, 4):
        Part(tmp_path, first, SETTINGS).sign(TEXTS[first : first + 2])
    Part(tmp_path, lacking, SETTINGS).path.unlink()
    with pytest.raises(CorruptIndexError):
        StoredSignatures(SETTINGS, tmp_path, len(TEXTS))


def test_a_part_that_fails_does_not_count_as_written(tmp_path):
    part = Part(tmp_path, 10, SETTINGS)
    with pytest.raises(FoldError, match="text 11 is not valid UTF-8"):
        part.sign(pa.array([b"fine", b"\xff"]).view(pa.string()))
    assert not part.path.exists()


def test_columns_in_files_are_apart_and_outlive_their_names(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_signatures, "MOST_IN_MEMORY", 3)
    Part(tmp_path, 0, SETTINGS).sign(TEXTS)
    signatures = StoredSignatures(SETTINGS, tmp_path, len(TEXTS))
    numbers, zeros = signatures.numbers(5), signatures.column(np.int64)
    signatures.close()
    assert {path.name for path in tmp_path.iterdir()} == {*BY_ROW, "shingles-0"}
    assert (numbers.tolist(), zeros.any()) == (list(range(5, 5 + len(TEXTS))), False)


@pytest.mark.parametrize("texts", [TEXTS, [None], []], ids=len)
def test_sealed_signatures_open_again(tmp_path, texts):
    seal(tmp_path, texts)
    assert content(StoredSignatures.open(SETTINGS, tmp_path)) == content(sign(texts, SETTINGS))


@pytest.mark.parametrize("name", [*BY_ROW, "shingles-0", SEAL])
@pytest.mark.parametrize("damage", ["flipped", "cut", "missing"])
def test_damaged_signatures_are_refused(tmp_path, name, damage):
    seal(tmp_path, TEXTS)
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).unlink()
    if damage != "missing":
        ending = bytes([data[-1] ^ 0x80]) if damage == "flipped" else b""
        (tmp_path / name).write_bytes(data[:-1] + ending)
    with pytest.raises(CorruptIndexError):
        StoredSignatures.open(SETTINGS, tmp_path)


def test_signatures_of_other_settings_or_without_a_seal_are_refused(tmp_path):
    seal(tmp_path, TEXTS)
    with pytest.raises(CorruptIndexError):
        StoredSignatures.open(Settings(shingle_size=4), tmp_path)
    (tmp_path / SEAL).unlink()
    with pytest.raises(CorruptIndexError):
        StoredSignatures.open(SETTINGS, tmp_path)
