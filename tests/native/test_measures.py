"""Bitmaps and the limits derived from a threshold, with the paper's worked examples."""

import numpy as np
import pytest
from families import template_pages, with_new_ending

from fold_native.measures import band_keys, band_shape, bitmaps, gate, outlines, similarities
from fold_native.runtime import lib
from fold_native.settings import Settings
from fold_native.signatures import sign


def popcount(words):
    return int(np.bitwise_count(words).sum())


def bitmap_similarity(a, b):
    return 1 - lib.fold_bitmap_distance(popcount(a), popcount(b), popcount(a ^ b))


@pytest.fixture(scope="module")
def unrelated():
    return bitmaps(sign(template_pages(1, 4000, shared=0, own=30), Settings()).lanes)


def test_the_papers_signature_sets_bits_1_5_and_7():
    assert bitmaps([[15, 13, 9]], bits=8).tolist() == [[1 << 1 | 1 << 5 | 1 << 7]]


def test_folding_breaks_the_papers_tie_between_a_and_b():
    rows = [[9, 13, 15, 18, 22, 27], [9, 13, 15, 18, 14, 28], [9, 13, 15, 18, 16, 28]]
    q, a, b = bitmaps(rows, bits=8)
    assert (round(bitmap_similarity(q, a), 2), bitmap_similarity(q, b)) == (0.71, 0.5)


def test_a_bitmap_has_110_5_bits_set_on_average(unrelated):
    assert popcount(unrelated) / len(unrelated) == pytest.approx(110.5, abs=0.06)


def test_an_outline_is_the_bitmap_of_1024_bits():
    lanes = np.random.default_rng(1).integers(0, 2**32, (50, 112))
    assert np.array_equal(outlines(bitmaps(lanes)), bitmaps(lanes, 1024))
    with pytest.raises(ValueError, match="4096 bits"):
        outlines(bitmaps(lanes, 1024))


def test_unrelated_bitmaps_score_about_0_014(unrelated):
    scores = list(map(bitmap_similarity, unrelated[::2], unrelated[1::2]))
    assert np.mean(scores) == pytest.approx(0.014, abs=0.001)


@pytest.mark.parametrize(
    ("threshold", "shape"), [(0.5, (56, 2)), (0.7, (28, 4)), (0.9, (14, 8)), (1, (1, 112))]
)
def test_bands_widen_with_the_threshold(threshold, shape):
    assert band_shape(threshold) == shape


def test_twins_at_the_threshold_pass_the_gate_and_share_a_band():
    texts = template_pages(2, 3000, shared=0, own=21)
    a, b = sign(texts, Settings()), sign([with_new_ending(text, 3) for text in texts], Settings())
    assert set(similarities(a, range(3000), b, range(3000))) == {0.7}
    scores = np.array(list(map(bitmap_similarity, bitmaps(a.lanes), bitmaps(b.lanes))))
    assert (scores < gate(0.7)).sum() <= 1
    assert (scores < 0.7).mean() > 0.99  # what the paper's cut would miss
    assert (band_keys(a) != band_keys(b)).all(axis=1).sum() <= 5


def test_a_row_out_of_range_is_refused():
    one = sign(["a"], Settings())
    assert similarities(one, [0, -1], one, [0, 0]).tolist() == [1, 0]
    with pytest.raises(ValueError, match="refused"):
        similarities(one, [1], one, [0])
