"""An index that keeps no shingles asks for the few that it needs, and decides the same."""

import tarfile
from pathlib import Path

import numpy as np
import pytest
from families import families, from_texts, template_pages, with_new_ending

from fold_native import CorruptIndexError, Deduplicator
from fold_native.batch import batch_duplicates
from fold_native.index import Index, evidence, queries
from fold_native.measures import band_keys, bitmaps
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import sign

SETTINGS = Settings()
PAGES = template_pages(1, 200, shared=0, own=60)


def holding(texts, asked=None, folder=None):
    index = Index.create(SETTINGS, folder=folder, evidence=from_texts(texts, asked))
    index.insert(sign(texts, SETTINGS), range(len(texts)))
    return index


@pytest.mark.parametrize("preset", ["verified", "paper"])
def test_twins_and_similarities_are_those_of_an_index_with_shingles(preset, monkeypatch):
    monkeypatch.setattr(evidence, "SHINGLES_AT_ONCE", 3000)
    monkeypatch.setattr(queries, "PAIRS_AT_ONCE", 50)
    monkeypatch.setattr(queries, "TRIAL_ROWS", 100)
    texts, settings = families(4, 500) + template_pages(4, 300), Settings(preset=preset)
    np.random.default_rng(0).shuffle(texts)

    def judge(source):
        index, outcome = Index.create(settings, GraphSettings(), evidence=source), []
        for start in range(0, 800, 200):
            rows = sign(texts[start : start + 200], settings)
            hints = batch_duplicates(rows)
            final = index.admit(rows, range(start, start + 200), hints, index.search(rows, hints))
            outcome += zip(final.twin.tolist(), final.similarity.tolist(), strict=True)
        return outcome, [column.tolist() for column in index.all_twins(rows)]

    expected = judge(None)
    assert sum(0 < similarity < 1 for _, similarity in expected[0]) > 50
    assert judge(from_texts(texts)) == expected


def test_each_old_document_is_asked_for_once_in_order_and_a_copy_never(monkeypatch):
    monkeypatch.setattr(evidence, "SHINGLES_AT_ONCE", 1000)
    asked, edited = [], [with_new_ending(page, words) for words in (1, 2) for page in PAGES[:99:-1]]
    final = holding(PAGES, asked).admit(sign(edited + PAGES[:100], SETTINGS), range(200, 500))
    assert final.twin.tolist() == [*range(199, 99, -1)] * 2 + [*range(100)]
    assert [doc for docs in asked for doc in docs] == [*range(100, 200)]
    assert max(map(len, asked)) <= 9


def test_a_text_that_is_not_the_one_indexed_is_noticed():
    texts = list(PAGES)
    index = holding(texts)
    texts[7] = with_new_ending(texts[7], 1)
    with pytest.raises(CorruptIndexError, match="document 7"):
        index.search(sign([with_new_ending(PAGES[7], 2)], SETTINGS))


def test_a_packed_bitmap_comes_back_as_it_was():
    texts = [*PAGES, "one", "a text of just six words"]
    assert np.array_equal(holding(texts).bitmaps(0, 202), bitmaps(sign(texts, SETTINGS).lanes))


def test_a_document_without_neighbours_takes_under_300_bytes(tmp_path):
    holding([f"text {number}" for number in range(20_000)], folder=tmp_path).save("")
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 300 * 20_000


def test_an_erased_document_leaves_no_bitmap_fingerprint_or_key(tmp_path):
    index, gone = holding(PAGES, folder=tmp_path), sign(PAGES[7:8], SETTINGS)

    def traces():
        stored = b"".join(path.read_bytes() for path in tmp_path.iterdir())
        keys = [index.holds_keys(part, key)[0] for part, key in enumerate(band_keys(gone).T)]
        return gone.fingerprints.tobytes() in stored, index.bitmaps(7, 8).any(), sum(keys)

    index.exclude([7])
    index.save("")
    assert traces() == (True, True, 29)
    index.erase(gone, [7])
    index.save("")
    index = Index.open(tmp_path)
    index.verify()
    assert (traces(), len(list(tmp_path.glob("bands-*")))) == ((False, False, 0), 1)
    assert index.search(sign(PAGES, SETTINGS)).twin.tolist() == [*range(7), -1, *range(8, 200)]


def test_pages_that_full_buckets_turned_away_are_found_after_the_holders_are_erased(tmp_path):
    pages = template_pages(6, 600, shared=300, own=3)
    index, edited = holding(pages, folder=tmp_path), [with_new_ending(p, 1) for p in pages[500:]]
    index.exclude(range(500))
    index.erase(sign(pages[:500], SETTINGS), range(500))
    assert (index.search(sign(edited, SETTINGS)).twin >= 500).mean() > 0.5


def test_a_deduplicator_that_was_saved_in_format_1_loads_and_goes_on(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "fixtures/deduplicator-format-1.tar.xz") as old:
        old.extractall(tmp_path, filter="data")
    texts = [" ".join(f"{topic}x{number}" for number in range(1, 105)) for topic in "abc"]
    dedup = Deduplicator.load(tmp_path / "dedup")
    assert (dedup.seen, len(dedup), dedup.settings.threshold) == (4, 2, 0.8)
    assert list(dedup.add(texts))[:2] == [("duplicate", twin, 99 / 101) for twin in (0, 3)]

    (shingles,) = (tmp_path / "dedup").glob("evidence-*")
    shingles.write_bytes(shingles.read_bytes()[:-8] + bytes(8))
    with pytest.raises(CorruptIndexError):
        Deduplicator.load(tmp_path / "dedup")
    dedup.save(tmp_path / "dedup")
    assert not shingles.exists()
    assert Deduplicator.load(tmp_path / "dedup").query(texts).twin.tolist() == [0, 3, 6]
