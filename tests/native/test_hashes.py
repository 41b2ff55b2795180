"""The hash functions: their exact values, which stores depend on, and their statistics."""

import hashlib
import itertools
import json
import random
from pathlib import Path

import definition
import numpy as np
import pytest

from fold_native.runtime import available_kernels
from fold_native.settings import Settings
from fold_native.signatures import FORMAT, LANES, PARTS, sign

GOLDEN = 0x9E3779B97F4A7C15
MULTIPLIERS = [
    int(hashlib.sha256(f"lane {lane}".encode()).hexdigest()[:8], 16) | 1 for lane in range(LANES)
]
CASES = (Path(__file__).parents[1] / "fixtures" / "cases.jsonl").read_bytes().splitlines()
TEXTS = [json.loads(line)["text"] for line in CASES]
SINGLE = Settings(tokenizer="whitespace", shingle_size=1)


def mix(x):
    x %= 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def token_hash(token):
    data, state = token.encode(), GOLDEN
    data += b"\xff" * (-len(data) % 16)
    for start in range(0, len(data), 8):
        state = mix(state + int.from_bytes(data[start : start + 8], "little"))
    return state


def shingle_hash(tokens):
    polynomial = 0
    for token in tokens:
        polynomial = (polynomial * GOLDEN + token_hash(token)) % 2**64
    return mix(polynomial) or 1


def lane_of(shingles, lane):
    multiplier = MULTIPLIERS[lane]
    x = min((shingle >> 32 * (lane % 2)) * multiplier % 2**32 for shingle in shingles) ^ multiplier
    x = (x ^ x >> 16) * 0x85EBCA6B % 2**32
    x = (x ^ x >> 13) * 0xC2B2AE35 % 2**32
    return x ^ x >> 16


def bits_of(values):
    return np.unpackbits(np.ascontiguousarray(values).view(np.uint8)).reshape(len(values), -1)


@pytest.mark.parametrize(
    ("tokenizer", "size"),
    [("words", 5), ("words", 1), ("whitespace", 13), ("character", 64), ("code", 5)],
)
def test_signatures_follow_the_documented_formulas(tokenizer, size):
    lengths = " ".join("x" * length for length in range(1, 140))
    texts = [*(text[:300] for text in TEXTS if text), lengths[: 400 if size == 64 else None]]
    signatures = sign(texts, Settings(tokenizer=tokenizer, shingle_size=size))
    for row, text in enumerate(texts):
        expected = sorted(map(shingle_hash, definition.shingles(text, size, tokenizer)))
        assert sorted(signatures.shingles_of(row).tolist()) == expected
        assert signatures.fingerprints[row] == sum(expected) % 2**64
        if expected:
            assert signatures.lanes[row].tolist() == [lane_of(expected, i) for i in range(LANES)]


@pytest.mark.parametrize("kernel", available_kernels())
def test_the_format_has_these_very_values(kernel, monkeypatch):
    # If this fails, existing stores no longer match what the engine signs.
    monkeypatch.setenv("FOLD_KERNEL", kernel)
    assert FORMAT == 1
    example = sign(["The quick brown fox jumps over"], Settings())
    assert example.shingles.tolist() == [0xE8811EA3B9A56A1D, 0x78C177AF38FE5BF3]
    assert example.lanes[0, :2].tolist() == [0x6A55E063, 0x7A45C69F]
    digest = hashlib.sha256()
    for tokenizer, size in itertools.product(["words", "whitespace", "character"], [1, 5, 64]):
        signatures = sign(TEXTS, Settings(tokenizer=tokenizer, shingle_size=size))
        for part in PARTS:
            digest.update(getattr(signatures, part).tobytes())
    assert digest.hexdigest() == "bc5f19c6c65d7761799b5fc99cef9937df34f8ba222ee77f0219539482460c15"


@pytest.mark.parametrize(("shared", "own"), [(1, 1), (14, 3), (20, 40), (90, 5), (700, 150)])
def test_the_minhash_estimate_is_unbiased_with_binomial_spread(shared, own):
    pairs, similarity = 2000, shared / (shared + 2 * own)
    common = "".join(f"@.{word} " for word in range(shared))
    sides = [common + "".join(f"@{side}{word} " for word in range(own)) for side in "ab"]
    first, second = (
        sign([side.replace("@", str(pair)) for pair in range(pairs)], SINGLE).lanes
        for side in sides
    )
    agreeing = first == second
    estimates, variance = agreeing.mean(axis=1), similarity * (1 - similarity) / LANES
    assert abs(estimates.mean() - similarity) < 4 * (variance / pairs) ** 0.5
    assert abs(estimates.var() / variance - 1) < 4 * (2 / pairs) ** 0.5
    # Bands multiply the chances of their lanes, so no two may go together.
    assert np.abs(np.corrcoef(agreeing.T) - np.eye(LANES)).max() < 6 / pairs**0.5


@pytest.mark.parametrize("words", [1, 300])
def test_lanes_fill_the_bitmap_evenly(words):
    text = " ".join(f"@.{word}" for word in range(words))
    lanes = sign([text.replace("@", str(row)) for row in range(2000)], SINGLE).lanes
    counts, expected = np.bincount(lanes.ravel() % 4096, minlength=4096), lanes.size / 4096
    chi_square = ((counts - expected) ** 2 / expected).sum()
    assert abs(chi_square - 4095) < 4 * (2 * 4095) ** 0.5
    assert np.abs(bits_of(lanes).mean(axis=0) - 0.5).max() < 5 * 0.5 / len(lanes) ** 0.5


@pytest.mark.parametrize("length", [4, 8, 9, 16, 17, 33])
def test_any_byte_of_a_token_flips_each_bit_of_the_shingle_half_the_time(length):
    count, rng = 2000, random.Random(length)
    words = sorted({"".join(rng.choices("bdfhjlnprtvx02468", k=length)) for _ in range(count)})
    before = sign(words, SINGLE).shingles
    for place in range(length):
        changed = [word[:place] + chr(ord(word[place]) ^ 1) + word[place + 1 :] for word in words]
        flipped = bits_of(before ^ sign(changed, SINGLE).shingles).mean(axis=0)
        assert np.abs(flipped - 0.5).max() < 5 * 0.5 / len(words) ** 0.5


def test_half_a_million_similar_shingles_collide_only_as_chance_has_it():
    texts = list(map(" ".join, itertools.product("0123456789abcd", repeat=5)))
    shingles = sign(texts, Settings()).shingles
    assert np.diff(np.sort(shingles)).all()
    expected = len(texts) ** 2 / 2 / 2**32
    for half in shingles.view(np.uint32).reshape(-1, 2).T:
        assert abs((np.diff(np.sort(half)) == 0).sum() - expected) < 4 * expected**0.5


def test_zero_bytes_order_and_boundaries_all_change_the_shingle():
    zeros = ["\0" * count for count in range(1, 70)]
    texts = ["a", "a a", "a b", "b a", "ab", "ab c", "a bc", *zeros]
    texts += [pattern.format(run) for run in zeros for pattern in ("{}a", "a{}", "{} a", "a {}")]
    shingles = sign(texts, Settings(tokenizer="whitespace")).shingles
    assert len(set(shingles.tolist())) == len(texts)


def test_exchanging_words_between_shingles_changes_the_fingerprint():
    # All have the same words in the same places of their shingles.
    texts = ["x a x b x c x", "x a b x x c x", "x b a x x c x", "x a c x x b x"]
    assert len(set(sign(texts, Settings(shingle_size=2)).fingerprints.tolist())) == len(texts)
