"""The index as the pipeline drives it: batch twins, a search, then admission."""

from types import SimpleNamespace

import definition
import numpy as np
import pytest
from families import families, template_pages, with_new_ending

from fold_native import batch
from fold_native.batch import Matches, batch_duplicates
from fold_native.index import Index, band_table, queries, survey
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import sign

SETTINGS = Settings()


def cycle(index, texts, first_doc, threads=None):
    signatures = sign(texts, index.settings)
    provisional = batch_duplicates(signatures, threads)
    found = index.search(signatures, provisional, threads=threads)
    docs = np.arange(len(texts)) + first_doc
    return index.admit(signatures, docs, provisional, found, threads=threads)


def holding(texts, graph=None, settings=SETTINGS):
    index = Index.create(settings, graph)
    index.insert(sign(texts, settings), range(len(texts)))
    return index


def graph_of(index):
    return index.docs.tolist(), [index.links(node).tolist() for node in range(len(index))]


@pytest.mark.parametrize("size", [7, 128, 300, 900])
def test_cycles_of_any_size_follow_the_definition_through_saves(size, tmp_path, monkeypatch):
    monkeypatch.setattr(band_table, "MOST_LIVE", 2048)
    monkeypatch.setattr(band_table, "LEAST_IN_BULK", 200)
    monkeypatch.setattr(batch, "WINDOW", 200)
    texts, twins = families(1, 900 if size > 7 else 200), []
    Index.create(SETTINGS, folder=tmp_path).save("")
    for start in range(0, len(texts), size):
        index = Index.open(tmp_path)
        twins += cycle(index, texts[start : start + size], start).twin.tolist()
        index.save("")
        index.close()
    assert twins == [-1 if twin is None else twin for _, twin, _ in definition.judge(texts)]


def test_a_document_whose_batch_twin_is_a_duplicate_of_the_corpus_is_admitted():
    (a,) = template_pages(2, 1, shared=0, own=400)
    corpus, b = with_new_ending(a, 64), " ".join(a.split()[24:])
    assert batch_duplicates(sign([a, b], SETTINGS)).twin.tolist() == [-1, 0]
    assert cycle(holding([corpus]), [a, b, b], 1).twin.tolist() == [0, -1, 2]


def test_batch_twins_are_proven_unless_the_preset_is_the_papers():
    pages = template_pages(3, 300, shared=0, own=200)
    texts = pages + [with_new_ending(page, 36) for page in pages]  # 160 / 232, just too far
    assert (batch_duplicates(sign(texts, SETTINGS)).twin == -1).all()
    assert (batch_duplicates(sign(texts, Settings(preset="paper"))).twin >= 0).sum() > 30


@pytest.mark.parametrize("preset", ["verified", "paper"])
def test_inserting_the_admitted_builds_the_same_graph_on_other_threads(preset, tmp_path):
    settings, graph = Settings(preset=preset), GraphSettings(m=4, ef_construction=16)
    texts = families(4, 300) + template_pages(4, 500)
    judged, replayed = Index.create(settings, graph, tmp_path), Index.create(settings, graph)
    for start in (0, 400):
        signatures = sign(texts[start : start + 400], settings)
        final = cycle(judged, texts[start : start + 400], start, threads=1)
        judged.save("")
        rows = np.flatnonzero((final.twin < 0) & (signatures.sizes > 0))
        replayed.insert(signatures.take(rows), rows + start, threads=3)
    assert graph_of(judged) == graph_of(replayed) == graph_of(Index.open(tmp_path))
    assert sum(map(len, graph_of(judged)[1])) > 1000


def test_a_crowd_across_a_block_s_end_is_judged_alike_on_any_threads():
    pages = template_pages(8, 700)
    # Twins far from their pages, and chains in which each link waits for the one before it.
    texts = pages + [with_new_ending(page, 20) for page in pages[::3]] + families(8, 300)
    words = template_pages(9, 1, shared=0, own=3000)[0].split()
    texts += [" ".join(words[start : start + 100]) for start in range(0, 2900, 10)]
    first, indexes = 2048 - 200, [Index.create(SETTINGS) for _ in range(3)]
    twins = [cycle(indexes[n], texts, first, threads=n * 7 + 1).twin for n in range(2)]
    expected = [-1 if twin is None else first + twin for _, twin, _ in definition.judge(texts)]
    assert twins[0].tolist() == twins[1].tolist() == expected
    signatures = sign(texts, SETTINGS)
    rows = np.flatnonzero((twins[0] < 0) & ~signatures.blank)
    indexes[2].insert(signatures.take(rows), first + rows, threads=3)
    same = graph_of(indexes[0]) == graph_of(indexes[1]) == graph_of(indexes[2])
    assert same


@pytest.mark.parametrize("metric", ["bitmap", "bitmap-uncached", "lanes"])
def test_a_walk_from_the_top_finds_the_nearest(metric):
    pages = template_pages(5, 600, shared=10, own=90)
    index = holding(pages, GraphSettings(16, 64, 64, metric=metric), Settings(preset="paper"))
    docs, scores = index.nearest(sign([with_new_ending(page, 5) for page in pages], SETTINGS), 3)
    assert (docs[:, 0] == np.arange(600)).mean() > 0.95
    assert (np.diff(scores) <= 0).all()


def test_the_papers_graph_leaves_no_page_of_a_template_with_few_links():
    index = holding(template_pages(6, 400), GraphSettings(32, 64, 64), Settings(preset="paper"))
    assert min(len(index.links(node)) for node in range(16, 400)) >= 16


@pytest.mark.parametrize("reads", [0, 1000])
def test_a_search_takes_more_threads_only_while_it_waits_for_the_disk(reads, monkeypatch):
    texts, threads = [f"word{number}" for number in range(2000)], []
    index, engine = holding(texts), queries.lib

    def search(core, query):
        threads.append(query.threads)
        return engine.fold_search(core, query)

    monkeypatch.setattr(queries, "lib", SimpleNamespace(fold_search=search, FOLD_FIRST_TWIN=0))
    monkeypatch.setattr(queries, "_waits", lambda: reads * len(threads))
    assert index.search(sign(texts, SETTINGS), threads=1).twin.tolist() == list(range(2000))
    assert threads == [1, queries.WAITING_THREADS if reads else 1]
    assert len(index.search(sign([], SETTINGS)).twin) == 0


def test_many_runs_lose_no_key(monkeypatch):
    monkeypatch.setattr(band_table, "MOST_LIVE", 2048)
    texts = [f"word{number}" for number in range(30_000)]
    index = Index.create(SETTINGS)
    for start in range(0, len(texts), 2000):
        index.insert(sign(texts[start : start + 2000], SETTINGS), range(start, start + 2000))
    assert index.search(sign(texts, SETTINGS)).twin.tolist() == list(range(30_000))
    assert 1 < len(index._bands.runs.parts[1]) < 6
    assert index.sizes()["index"] < 300 * len(index)


@pytest.mark.parametrize(
    ("surveyed", "live", "bulk"), [(2048, 2048, 1), (4096, 2048, 10**6), (9000, 2048, 1)]
)
def test_how_keys_reach_the_runs_changes_neither_twins_nor_links(
    surveyed, live, bulk, tmp_path, monkeypatch
):
    def build():
        index = Index.create(SETTINGS, folder=tmp_path)
        twins = [*cycle(index, texts[:500], 0).twin, *cycle(index, texts[500:], 500).twin]
        index.save("")
        index = Index.open(tmp_path)
        index.verify()
        return twins, graph_of(index), index.search(sign(texts, SETTINGS)).twin.tolist()

    texts = families(5, 7000)
    expected = build()
    monkeypatch.setattr(survey, "MOST_ROWS", surveyed)
    monkeypatch.setattr(band_table, "MOST_LIVE", live)
    monkeypatch.setattr(band_table, "LEAST_IN_BULK", bulk)
    assert build() == expected


def test_lonely_keys_last_though_the_live_table_became_a_run_during_their_call(monkeypatch):
    monkeypatch.setattr(band_table, "LEAST_LIVE", 8192)
    texts = [f"word{number}" for number in range(5500)]
    index = holding(texts)
    # These copies fill the live table within the first block, and a second block follows.
    later = sign([*texts[:2000], *(f"other{number}" for number in range(1048))], SETTINGS)
    index.insert(later, 8192 + np.arange(len(later)))
    assert (index.copy().search(later).twin >= 0).all()


def test_a_row_that_the_search_passed_over_still_meets_its_batch():
    index = holding(["an older text", "another one"])
    signatures = sign(["a new text", "a new text"], SETTINGS)
    found = index.search(signatures, batch_duplicates(signatures))
    assert index.admit(signatures, [500, 5000], None, found).twin.tolist() == [-1, 500]


def test_an_excluded_document_is_no_twin_until_it_is_inserted_again(tmp_path):
    signatures = sign(["a", "b", "c"], SETTINGS)
    index = Index.create(SETTINGS, folder=tmp_path)
    index.insert(signatures, [10, 20, 30])
    index.exclude([10, 30])
    index.insert(signatures.take([0]), [10])
    index.save("")
    index = Index.open(tmp_path)
    assert index.search(signatures).twin.tolist() == [10, 20, -1]
    assert index.excluded.tolist() == [30]
    index.exclude([10])
    assert index.search(signatures).twin.tolist() == [-1, 20, -1]
    with pytest.raises(KeyError, match="15"):
        index.exclude([15])


def test_pages_that_full_buckets_turned_away_are_found_after_the_holders_leave():
    pages = template_pages(6, 600, shared=300, own=3)
    index = holding(pages)
    index.exclude(range(500))
    assert (index.search(sign([with_new_ending(pages[0], 3)], SETTINGS)).twin >= 500).all()


def test_all_twins_lists_more_than_its_first_guess():
    index = holding([*template_pages(7, 30, shared=100, own=2), "alone"])
    queries = sign(["alone", "absent", *template_pages(7, 1, shared=100, own=1)], SETTINGS)
    rows, docs, similarities = index.all_twins(queries)
    assert (rows.tolist(), docs.tolist()) == ([0] + [2] * 30, [30, *range(30)])
    assert similarities.min() > 0.9


@pytest.mark.parametrize("docs", [[0], [1, 1], [2, 1], [-1, 0]])
def test_document_numbers_must_ascend(docs):
    with pytest.raises(ValueError, match="ascend"):
        Index.create(SETTINGS).insert(sign(["a", "b"], SETTINGS), docs)


@pytest.mark.parametrize("kept", [lambda found: found, lambda f: Matches(f.twin, f.similarity)])
def test_admission_takes_what_a_search_found_or_its_plain_matches(kept):
    pages, index = template_pages(1, 300, shared=0, own=30), Index.create(SETTINGS)
    index.insert(sign(pages[:100], SETTINGS), range(100))
    later = sign(pages[50:] + pages[-1:], SETTINGS)
    final = index.admit(later, range(100, 351), None, kept(index.search(later)))
    assert final.twin.tolist() == [*range(50, 100), *[-1] * 200, 349]


def test_a_search_that_the_index_has_outgrown_is_made_again():
    pages, index = template_pages(1, 3, shared=0, own=30), Index.create(SETTINGS)
    index.insert(sign(pages[:1], SETTINGS), [0])
    later = sign(pages, SETTINGS)
    found = index.search(later)
    index.insert(sign(pages[1:2], SETTINGS), [1])
    index.exclude([0])
    assert index.admit(later, [2, 3, 4], None, found).twin.tolist() == [-1, 1, -1]
