"""A sharded index against the embedded one, on the same documents."""

import inspect
from collections import Counter
from contextlib import closing

import numpy as np
import psutil
import pytest
from families import families, from_texts, template_pages, with_new_ending

from fold_assets.index.protocol import SearchIndex
from fold_assets.index.shards import scatter
from fold_assets.index.shards.holders import InProcess
from fold_assets.index.shards.index import ShardedIndex
from fold_assets.index.shards.routes import route_keys
from fold_native.batch import batch_duplicates
from fold_native.index import Index
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import Signatures, sign

TEXTS = families(3, 1800)


class Counting(InProcess):
    """Counts the rows that the shards are asked to search for."""

    searched = 0

    def send(self, messages):
        messages = list(messages)
        self.searched += sum(len(m[4]) for m in messages if m[1:3] == ("compute", "search"))
        return super().send(messages)


@pytest.fixture
def sharded(tmp_path):
    made = []

    def make(count, settings=None, texts=TEXTS):
        settings = settings or Settings()
        graph = GraphSettings.of(settings.preset)
        holders = Counting([tmp_path / f"{len(made)}-{n}" for n in range(count)], 1)
        list(holders.send((n, "create", settings, graph, count) for n in range(count)))
        made.append(holders)
        return ShardedIndex(holders, settings, graph, "", {}, lambda _: from_texts(texts)), holders

    yield make
    for holders in made:
        holders.close()


def judge(index, texts=TEXTS, cycle=600):
    twins = []
    for start in range(0, len(texts), cycle):
        signatures = sign(texts[start : start + cycle], index.settings)
        provisional, docs = batch_duplicates(signatures), start + np.arange(len(signatures))
        final = index.admit(signatures, docs, provisional, index.search(signatures, provisional))
        twins += zip(final.twin.tolist(), final.similarity.tolist(), strict=True)
    return twins


def test_both_kinds_of_index_follow_the_protocol():
    def parameters(member):
        return list(inspect.signature(member).parameters) if callable(member) else None

    for name, member in vars(SearchIndex).items():
        for kind in (Index, ShardedIndex) if name[0] != "_" else ():
            assert parameters(getattr(kind, name)) == parameters(member), name


@pytest.mark.parametrize(("count", "threshold"), [(1, 0.7), (2, 0.5), (4, 0.7), (7, 0.9), (3, 1)])
def test_it_names_the_same_twins(sharded, count, threshold):
    expected = judge(Index.create(Settings(threshold)))
    assert sum(twin >= 0 for twin, _ in expected) > 200
    assert judge(sharded(count, Settings(threshold))[0]) == expected


def test_under_the_paper_preset_it_drops_the_same_documents(sharded):
    settings = Settings(preset="paper")
    indexes = Index.create(settings), sharded(3, settings)[0]
    embedded, split = ([t >= 0 for t, _ in judge(index, TEXTS[:900], 300)] for index in indexes)
    assert sum(embedded) > 200
    assert split == embedded


def test_the_size_of_a_message_changes_neither_decisions_nor_graph(sharded, monkeypatch):
    def outcome():
        index, _ = sharded(3)
        return judge(index), [index.links(node).tolist() for node in range(len(index))]

    expected = outcome()
    monkeypatch.setattr(scatter, "MESSAGE_BYTES", 5000)
    monkeypatch.setattr(scatter, "ROWS_AT_ONCE", 77)
    assert outcome() == expected


@pytest.mark.parametrize("count", [2, 16])
def test_a_document_is_searched_only_where_it_has_a_relative(sharded, count):
    texts = [" ".join(f"t{n}w{word}" for word in range(60)) for n in range(2100)]
    index, holders = sharded(count, texts=texts)
    index.insert(sign(texts[:2048], index.settings), np.arange(2048))
    queries = [with_new_ending(text, 2) for text in texts[::64][:32]] + texts[2048:]
    found = index.search(sign(queries, index.settings))
    assert found.twin.tolist() == [*range(0, 2048, 64), *[-1] * 52]
    assert holders.searched == 32
    assert Counter(holders.send((n, "count") for n in range(count))) == {2048 // count: count}


def test_it_answers_every_other_question_as_the_embedded_index_does(sharded):
    signatures, docs = sign(TEXTS[:700], Settings()), np.arange(700)
    queries = sign(TEXTS[600:900], Settings())
    split, _ = sharded(3)
    with closing(Index.create(Settings())) as whole:
        for index in (whole, split):
            index.insert(signatures, docs)
            index.exclude(np.sort(whole.docs[::9]))
        assert sorted(np.asarray(split.docs)) == whole.docs.tolist()
        assert split.excluded.tolist() == sorted(whole.excluded)
        assert split.absent(np.arange(900)).tolist() == whole.absent(np.arange(900)).tolist()
        assert split.sizes()["evidence"] == 0 < whole.sizes()["evidence"]
        for ours, theirs in zip(split.all_twins(queries), whole.all_twins(queries), strict=True):
            assert len(theirs) > 200
            assert ours.tolist() == theirs.tolist()
        best = [index.nearest(queries, 3)[1][:, 0] for index in (split, whole)]
        close = best[1] > 0.6
        assert close.sum() > 100
        assert best[0][close].tolist() == best[1][close].tolist()
        order = np.searchsorted(whole.docs, split.docs[100:500])
        assert np.array_equal(split.bitmaps(100, 500), whole.bitmaps(0, 700)[order])
        some = whole.docs[::-2]
        assert [*map(list, split.shingle_sets(some))] == [*map(list, whole.shingle_sets(some))]
        assert split.shingle_counts(some).tolist() == whole.shingle_counts(some).tolist()
        twins = whole.search(queries).twin
        assert split.finds(queries, twins).tolist() == (twins >= 0).tolist()


def test_erasing_takes_out_the_routes_that_no_other_document_needs(sharded):
    (page,) = template_pages(1, 1, shared=0, own=100)
    texts = [page, with_new_ending(page, 25), *(f"text {number}" for number in range(300))]
    (index, holders), signatures = sharded(2, texts=texts), sign(texts, Settings())
    index.insert(signatures, range(len(texts)))
    index.exclude([0, 200])
    index.save("")
    index.erase(signatures.take([0, 200]), [0, 200])
    assert (index.search(signatures.take([200])).twin.tolist(), holders.searched) == ([-1], 0)
    assert index.search(signatures).twin.tolist() == [
        -1 if d in (0, 200) else d for d in range(302)
    ]
    keys = route_keys(signatures, np.arange(2), 2)
    asked = [(k, "routes", "find", keys[0], np.arange(29, dtype=np.uint32)) for k in range(2)]
    left = np.concatenate(list(holders.send(asked))) >> np.uint64(12)
    assert 0 < len(left) < 29
    assert sorted(left) == np.flatnonzero(keys[0] == keys[1]).tolist()


def test_many_shards_keep_few_files_open(sharded):
    before = psutil.Process().num_fds()
    index, _ = sharded(16)
    index.insert(sign(TEXTS[:16], Settings()), 128 * np.arange(16))
    index.save("")
    assert psutil.Process().num_fds() - before <= 16


def test_rows_copied_for_a_message_are_the_rows_as_signed():
    texts, rows = ["", *TEXTS[:50], ""], [0, 3, 4, 5, 9, 2, 51, 2]
    copy = Signatures(Settings())
    copy.extend(sign(texts, Settings()).pack(rows))
    copy.extend(sign([""], Settings()).pack())
    copy.extend(sign(texts, Settings()).pack([]))
    copy.extend(sign(texts, Settings()).pack())
    expected = sign([*(texts[row] for row in rows), "", *texts], Settings())
    for part in ("lanes", "offsets", "shingles", "fingerprints"):
        assert np.array_equal(getattr(copy, part), getattr(expected, part))
