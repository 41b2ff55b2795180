"""Signatures: every kind of input, threads, hard shapes, and the files."""

import pickle
import random

import definition
import numpy as np
import polars as pl
import pyarrow as pa
import pytest

from fold_native import signatures as module
from fold_native import spans
from fold_native.errors import FoldError
from fold_native.runtime import available_kernels
from fold_native.settings import TOKENIZERS, Settings
from fold_native.signatures import PARTS, Signatures, sign
from fold_native.stored_signatures import Part, StoredSignatures

SETTINGS = Settings()
TEXTS = [
    "one two three four five six seven",
    None,
    "",
    "twelve bytes",
    "thirteen byte",
    "Съешь же ещё этих мягких французских булок",
    None,
    " \u200b",
    "one two three four five six seven",
    "中文文本没有空格",
    "!!!",
]
KINDS = [pa.string(), pa.large_string(), pa.string_view()]


def content(signatures):
    return [getattr(signatures, part).tobytes() for part in PARTS]


def assert_signs_as(texts, expected):
    same = content(sign(texts, SETTINGS)) == content(sign(expected, SETTINGS))
    assert same


def corpus(count, seed=0):
    rng = random.Random(seed)
    words = [*map(str, range(50)), "Wört", "слово", "字", "e\u0301", "\ufdfa", "long" * 9, "-"]
    lengths = [0, 1, 4, 5, 6, 60, 60, 2000]
    return [" ".join(rng.choices(words, k=rng.choice(lengths))) for _ in range(count)]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_arrow_arrays_their_slices_and_chunks_sign_as_lists_do(kind):
    array = pa.array(TEXTS, kind)
    for start in range(len(TEXTS) + 1):
        assert_signs_as(array[start:], TEXTS[start:])
        assert_signs_as(array[:start], TEXTS[:start])
        assert_signs_as(pa.chunked_array([array[:start], array[:0], array[start:]]), TEXTS)
    assert_signs_as(pa.chunked_array([], kind), [])


@pytest.mark.parametrize("index", [pa.int8(), pa.uint8(), pa.int32(), pa.uint64()], ids=str)
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_dictionary_array_signs_as_its_values(kind, index):
    indices = pa.array([9, 4, None, 0, 8, 4], index)
    array = pa.DictionaryArray.from_arrays(indices, pa.array(TEXTS, kind)[1:])
    assert_signs_as(array[1:], [TEXTS[5], None, None, TEXTS[9], TEXTS[5]])


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical], ids=str)
def test_a_polars_series_signs_as_its_values(dtype):
    series = pl.Series(TEXTS, dtype=dtype)
    assert_signs_as(series, TEXTS)
    assert_signs_as(pl.concat([series[3:], series[:3]], rechunk=False), TEXTS[3:] + TEXTS[:3])


def test_any_iterable_of_strings_signs_as_a_list_does():
    for texts in (tuple(TEXTS), iter(TEXTS), np.array(TEXTS, object)):
        assert_signs_as(texts, TEXTS)
    assert_signs_as(np.array(["a b", "c"]), ["a b", "c"])


def test_a_null_is_blank_whatever_bytes_lie_under_it():
    _, offsets, data = pa.array(["hidden", "shown"]).buffers()
    array = pa.Array.from_buffers(pa.string(), 2, [pa.py_buffer(b"\2"), offsets, data])
    assert sign(array, SETTINGS).sizes.tolist() == [0, 1]
    assert sign(pa.nulls(3), SETTINGS).sizes.tolist() == [0, 0, 0]


def unchecked(offsets, data):
    buffers = [None, pa.py_buffer(np.array(offsets, np.int32)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "one text", "list or array of strings, not str"),
        (lambda: 7, "list or array of strings, not int"),
        (lambda: ["a", b"b"], "text 1 must be a string or None, not bytes"),
        (lambda: ["a", "b\ud800"], "text 1 .* lone surrogate at character 1"),
        (lambda: pa.array([1]), "must be strings, not int64"),
        (lambda: pa.array([b"a"]), "must be strings, not binary"),
        (lambda: pl.DataFrame({"text": ["a"]}), "must be strings, not struct"),
        (lambda: unchecked([0, 0, 2, 5], b"oka\xffb"), "text 2 is not valid UTF-8 at byte 1"),
        (lambda: unchecked([0, 1, 2], "é".encode()), "text 0 is not valid UTF-8 at byte 0"),
        (lambda: unchecked([0, 900, 2], b"ab"), "points outside its buffers"),
    ],
)
def test_bad_texts_are_refused_by_name_and_add_no_row(make, message):
    signatures = sign(TEXTS[:4], SETTINGS)
    with pytest.raises(FoldError, match=message):
        signatures.append(make())
    signatures.append(TEXTS[4:])
    assert content(signatures) == content(sign(TEXTS, SETTINGS))


@pytest.mark.parametrize("tokenizer", TOKENIZERS)
def test_neither_kernel_nor_threads_nor_batching_changes_a_bit(tokenizer, monkeypatch):
    settings, texts = Settings(tokenizer=tokenizer), corpus(600)
    expected = content(sign(texts, settings, threads=1))
    for kernel in available_kernels():
        monkeypatch.setenv("FOLD_KERNEL", kernel)
        same = content(sign(texts, settings, threads=5)) == expected
        assert same, kernel
    monkeypatch.setattr(module, "ROUND_BYTES", 50_000)
    monkeypatch.setattr(spans, "ROWS_AT_ONCE", 97)
    monkeypatch.setattr(spans, "COPIED_AT_ONCE", 30_000)
    signatures = sign(texts[:250], settings, threads=2)
    signatures.append(pa.array(texts[250:]), threads=3)
    same = content(signatures) == expected
    assert same


def test_every_shingle_size_gives_the_sets_of_the_definition():
    rng = random.Random(2)
    for size in range(1, 65):
        lengths = [size - 1, size, size + 1, size + 8, 200]
        texts = [" ".join(rng.choices("ab", [9, 1], k=length)) for length in lengths]
        signatures = sign(texts, Settings(shingle_size=size))
        expected = [definition.shingles(text, size) for text in texts]
        found = [set(signatures.shingles_of(row).tolist()) for row in range(len(texts))]
        assert signatures.sizes.tolist() == list(map(len, expected))
        shared = [len(a & b) for a in found for b in found]
        assert shared == [len(a & b) for a in expected for b in expected]


def test_texts_with_far_more_shingles_than_expected_lose_none():
    rng = random.Random(3)
    texts = ["".join(rng.choices("\ufdfa\ufdfb㌀㌖㍿", k=9000)) for _ in range(8)]
    settings = Settings(tokenizer="character", shingle_size=64)
    signatures = sign(texts, settings, threads=2)
    assert signatures.shingles.nbytes > 2 * 8 * len("".join(texts).encode())
    sums = np.add.reduceat(signatures.shingles, signatures.offsets[:-1].astype(np.int64))
    assert sums.tolist() == signatures.fingerprints.tolist()


# Were any of these quadratic, it would take hours.
@pytest.mark.parametrize(
    ("piece", "shingles"),
    [("x", 1), ("a ", 1), ("字", 1), ("\u0301", 1), ("\u200d", 0), (" ", 0), ("!", 1), ("가ᅡ", 1)],
    ids=ascii,
)
def test_a_huge_document_of_one_piece_is_signed(piece, shingles):
    assert sign([piece * 2_000_000], SETTINGS).sizes.tolist() == [shingles]


def test_a_huge_document_keeps_each_shingle_once():
    words = " ".join(map(str, range(300_000)))
    assert sign([f"{words} {words}"], SETTINGS).sizes.tolist() == [300_000]


def test_shingles_alone_give_the_same_signatures():
    signatures, again = sign(corpus(50), SETTINGS), Signatures(SETTINGS)
    again.append_shingles(map(signatures.shingles_of, range(50)))
    assert content(again) == content(signatures)
    with pytest.raises(FoldError, match="damaged"):
        again.append_shingles([np.array([5, 0], np.uint64)])


def test_rows_can_be_taken_pickled_and_cleared():
    signatures, rows = sign(TEXTS, SETTINGS), [9, 1, 0, 0]
    assert content(signatures.take(rows)) == content(sign([TEXTS[i] for i in rows], SETTINGS))
    assert signatures.take(signatures.sizes > 1).sizes.tolist() == [3, 3, 3, 4]
    assert len(signatures.take([])) == 0
    assert content(pickle.loads(pickle.dumps(signatures))) == content(signatures)
    signatures.clear()
    signatures.append(TEXTS[5:])
    assert content(signatures) == content(sign(TEXTS[5:], SETTINGS))


def test_a_twin_key_is_added_to_each_shingle_in_memory_and_in_files(tmp_path):
    texts = [f"text {n} of a few more words" for n in range(3000)] + [""]
    plain = sign(texts, Settings())
    keys = np.random.default_rng(1).integers(0, 2**64, len(texts), np.uint64)
    keys[::3], keys[1] = 0, 2**64 - int(plain.shingles_of(1)[0])
    expected = Signatures(Settings())
    expected.append_shingles(np.maximum(plain.shingles_of(n) + k, 1) for n, k in enumerate(keys))
    chunked = pa.chunked_array([texts[:1000], texts[1000:]])
    Part(tmp_path, 0, Settings()).sign(chunked, keys)
    stored = StoredSignatures(Settings(), tmp_path, len(texts))
    for keyed in (sign(chunked, Settings(), 2, keys), stored):
        for name in ("shingles", "lanes", "fingerprints"):
            assert np.array_equal(getattr(keyed, name), getattr(expected, name))
    assert np.array_equal(expected.lanes[::3], plain.lanes[::3])
    with pytest.raises(ValueError, match="fewer twin keys than texts"):
        sign(texts, Settings(), keys=keys[:-1])
