"""A sharded index against the embedded one, on the same documents."""

import inspect
from collections import Counter
from contextlib import closing

import numpy as np
import psutil
import pytest
from families import families, from_texts, template_pages, with_new_ending

from fold_assets.cluster.workers import Workers
from fold_assets.index.protocol import SearchIndex
from fold_assets.index.shards import groups, shard
from fold_assets.index.shards import index as sharding
from fold_assets.index.shards.exchange import Marks
from fold_assets.index.shards.holders import InProcess
from fold_assets.index.shards.index import ShardedIndex, on_each_shard
from fold_native import windows
from fold_native.batch import batch_duplicates
from fold_native.index import Index
from fold_native.measures import band_keys
from fold_native.pieces import cut_into_pieces
from fold_native.settings import GraphSettings, Settings
from fold_native.signatures import Signatures, sign

TEXTS = families(3, 1800)


class Counting(InProcess):
    """Counts the rows that the shards are asked to search for."""

    searched = 0

    def send(self, messages):
        messages = list(messages)
        for asked in (m[3] for m in messages if m[1] == "search" and isinstance(m[3], list)):
            self.searched += len({row for left in asked for row in left.read().tolist()})
        return super().send(messages)


@pytest.fixture
def sharded(tmp_path):
    made = []

    def make(count, settings=None, texts=TEXTS):
        settings = settings or Settings()
        graph = GraphSettings.of(settings.preset)
        holders = Counting([tmp_path / f"{len(made)}-{n}" for n in range(count)], 1)
        list(holders.send((n, "create", settings, graph) for n in range(count)))
        made.append(holders)
        shared = lambda _: from_texts(texts), Workers(None, 2), tmp_path / "scratch"
        return ShardedIndex(holders, settings, graph, "", {}, *shared), holders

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


def links(index, threads):
    return [index.links(node).tolist() for node in range(len(index))]


def test_how_the_work_is_cut_changes_neither_decisions_nor_graph(sharded, monkeypatch):
    texts = families(4, 4500)

    def outcome():
        index, _ = sharded(3, texts=texts)
        return judge(index, texts, 2300), on_each_shard(index, links, threads=1)

    expected = outcome()
    monkeypatch.setattr(windows, "ROWS", 333)
    monkeypatch.setattr(shard, "ROWS_AT_ONCE", 50)
    monkeypatch.setattr(sharding, "SEARCHED_AT_ONCE", 777)
    assert outcome() == expected


def test_bundles_hold_whole_groups_and_no_row_that_shares_no_key(tmp_path, monkeypatch):
    signatures = sign([*TEXTS[:900], "", "", "on its own"], Settings())
    keys = band_keys(signatures)
    shares = (keys[:, None] == keys[None, :]).any(axis=2) & ~signatures.blank
    monkeypatch.setattr(groups, "BUNDLE_ROWS", 40)
    monkeypatch.setattr(windows, "ROWS", 200)
    bundles = [left.read() for left in groups._bundles(cut_into_pieces(signatures, tmp_path))]
    assert len(bundles) > 5
    assert sorted(np.concatenate(bundles)) == np.flatnonzero(shares.sum(axis=1) > 1).tolist()
    for rows in bundles:
        assert np.flatnonzero(shares[rows].any(axis=0)).tolist() == rows.tolist()


def test_groups_judged_apart_get_the_twins_of_one_pass(sharded, monkeypatch):
    monkeypatch.setattr(groups, "BUNDLE_ROWS", 30)
    assert judge(sharded(2)[0]) == judge(Index.create(Settings()))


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
        held = on_each_shard(split, lambda part, _: part.docs.tolist(), threads=1)
        assert sorted(doc for docs in held for doc in docs) == whole.docs.tolist()
        assert split.excluded.tolist() == sorted(whole.excluded)
        assert split.absent(np.arange(900)).tolist() == whole.absent(np.arange(900)).tolist()
        assert split.sizes()["evidence"] == 0 < whole.sizes()["evidence"]
        for ours, theirs in zip(split.all_twins(queries), whole.all_twins(queries), strict=True):
            assert len(theirs) > 200
            assert ours.tolist() == theirs.tolist()


def test_erasing_takes_out_the_routes_that_no_other_document_needs(sharded, tmp_path):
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
    first, keys = cut_into_pieces(signatures.take([0]), tmp_path), band_keys(signatures)
    marks, left = Marks.of(tmp_path, np.ones(1, np.bool_)), []
    for keeper in holders._shards:
        bands = list(keeper._keys(first, marks))
        parts = [(keys, np.full(len(keys), n, np.uint64)) for n, (keys, _) in enumerate(bands)]
        left += keeper._routes.find(parts).tolist()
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
