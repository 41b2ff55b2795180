"""Seeded random histories of a store, step by step against a plain Python model."""

import random
import shutil
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from curated import assert_sound, index_content, passage, write_scored
from curation_model import Corpus
from sharded import held
from stores import withdraw

import fold_assets
from fold_assets.errors import StoreError
from fold_assets.releases.verification import verify_release
from fold_assets.store import segments
from fold_assets.store.store import Store

# Each history takes these steps, in an order of its own.
STEPS = Counter(ingest=6, reference=3, withdraw=9, rewind=3, release=3, lose_index=1)
# They change a text's length, and none of its shingles.
ENDINGS = ["", "", "!", " «»", " " + "." * 30]
SCORES = [None, -1, 2, "2", 2.5, "9", "10", "1e2"]
RULES = ["first", "newest", "longest", "max:score", "min:score"]


@dataclass
class Released:
    corpus: list[int]
    """What it holds together with the releases that it adds to."""
    held: list[int]


@dataclass
class Checkpoint:
    corpus: Corpus
    path: str
    first_doc: int
    reachable: bool = True


class History:
    def __init__(self, root, seed, keep, shards=None):
        self.root, self.random, self.numbers = root, random.Random(seed), count()
        self.model, self.cycles, self.releases = Corpus(keep=keep), [], {}
        self.store = Store(root / "store")
        self.corpus = fold_assets.Corpus(root / "store", keep=keep, shards=shards)
        self.content = held if shards else index_content

    def lose_index(self):
        before = self.content(self.store)
        shutil.rmtree(self.store.index_dir)
        self.corpus.ingest()
        assert self.content(self.store) == before

    def ingest(self, reference=False, replacing=None):
        pick = self.random.choice
        texts = [
            passage(pick("abc"), 7 * pick(range(12))) + pick(ENDINGS) if pick(range(15)) else " "
            for _ in range(pick([1, 2] if reference else [1, 6, 14]))
        ]
        ids = [f"id{next(self.numbers)}" for _ in texts]
        if self.model.documents and not replacing and pick([True, False]):
            ids[-1] = pick(self.model.documents).id
        scores = [pick(SCORES) for _ in texts]
        path = Path(replacing or self.root / f"input{next(self.numbers)}.jsonl")
        write_scored(path, ids, texts, scores)
        self.corpus.ingest(path, reference=reference, force=not replacing, replace=bool(replacing))
        first_doc = len(self.model.documents)
        self.model.ingest(ids, texts, reference, scores, self.read_from(replacing))
        self.compare()
        self.cycles.append(Checkpoint(deepcopy(self.model), str(path), first_doc))

    def read_from(self, path):
        cycles = (cycle for cycle in self.cycles if cycle.path == path)
        return [doc for c in cycles for doc in range(c.first_doc, len(c.corpus.documents))]

    def correct(self):
        ordinary = [
            cycle.path
            for cycle in self.cycles
            if all(d.decision != "reference" for d in cycle.corpus.documents[cycle.first_doc :])
        ]
        self.ingest(replacing=self.random.choice(ordinary))

    def reference(self):
        self.ingest(reference=True)

    def withdraw(self):
        documents, chance = self.model.documents, self.random.random
        flags = {"with_duplicates": chance() < 0.25, "purge": chance() < 0.2}
        if chance() < 0.15:
            cycle = self.random.choice(self.cycles)
            ids, sources = None, [cycle.path]
            named = self.read_from(cycle.path)
        else:
            twins = [documents[d.twin] for d in documents if d.twin is not None]
            ids, sources = [d.id for d in self.random.choices(documents + twins * 2, k=2)], []
            named = self.model.where(lambda document: document.id in ids)
        before = deepcopy(self.model)
        report = withdraw(self.store, ids, sources, **flags)
        docs = self.model.withdraw(named, **flags)

        holding = {name: len(docs.intersection(r.held)) for name, r in self.releases.items()}
        assert report["releases"] == {name: some for name, some in holding.items() if some}
        back = sorted(set(self.model.admitted()) - set(before.admitted()))
        assert [row["id"] for row in report["readmitted"]] == [documents[doc].id for doc in back]
        purged = [doc for doc in docs if flags["purge"] and not before.documents[doc].purged]
        for cycle in self.cycles:
            cycle.reachable &= not any(doc < len(cycle.corpus.documents) for doc in purged)

    def rewind(self):
        number = self.random.randint(max(1, len(self.cycles) - 2), len(self.cycles))
        target = self.cycles[number - 1]
        if not target.reachable:
            with pytest.raises(StoreError, match=r"release|purged"):
                self.corpus.rewind(number)
            return
        self.corpus.rewind(number)
        self.model, self.cycles = deepcopy(target.corpus), self.cycles[:number]

    def release(self):
        name, since = f"r{next(self.numbers)}", self.random.choice([None, *self.releases])
        folder = self.root / name
        self.corpus.release(name, out=folder, since=since)
        now, base = self.model.admitted(), self.releases[since].corpus if since else []
        new = [doc for doc in now if doc not in base]
        documents = self.model.documents

        def rows(table, *columns):
            files = sorted((folder / table).glob("*.parquet"))
            found = (row for file in files for row in pq.read_table(file).to_pylist())
            return [tuple(row[column] for column in columns) for row in found]

        assert rows("data", "id", "text") == [(documents[d].id, documents[d].text) for d in new]
        assert rows("withdrawn", "id") == [(documents[d].id,) for d in base if d not in now]
        assert not verify_release(str(folder)).problems
        self.releases[name] = Released(now, new)

        # The release rests on every cycle, and on any decision made since the last.
        def decided(corpus):
            return [(d.decision, d.twin, d.indexed) for d in corpus.documents]

        for cycle in self.cycles:
            cycle.reachable &= decided(cycle.corpus) == decided(self.model)

    def compare(self):
        with self.store.connect() as connection:
            query = "SELECT decision, twin, similarity FROM decisions_at(2147483647) ORDER BY doc"
            self.model.agree_with(connection.execute(query).fetchall())
        self.model.check_promises()

    def finish(self):
        documents = self.model.documents
        texts = segments.texts(self.store, range(len(documents)))
        assert texts == [None if document.purged else document.text for document in documents]
        assert_sound(self.store)


def play(history, steps):
    for step in ["ingest", *history.random.sample([*steps.elements()], steps.total())]:
        getattr(history, step)()
        history.compare()
    history.finish()


@pytest.mark.parametrize(
    ("seed", "keep"),
    [
        (0, "first"),
        *(pytest.param(*h, marks=pytest.mark.slow) for h in [(1, "first"), (2, "longest")]),
    ],
)
def test_a_store_follows_the_model_through_any_history(tmp_path, seed, keep):
    play(History(tmp_path, seed, keep), STEPS)


@pytest.mark.parametrize(
    ("seed", "keep"), [(3, "newest"), pytest.param(4, "max:score", marks=pytest.mark.slow)]
)
def test_and_through_corrected_deliveries(tmp_path, seed, keep):
    steps = Counter(ingest=4, correct=3, reference=1, withdraw=3, lose_index=1)
    play(History(tmp_path, seed, keep), steps)


@pytest.mark.slow
@pytest.mark.parametrize("shards", [None, 3])
@pytest.mark.parametrize("keep", RULES)
@pytest.mark.parametrize("seed", range(10, 12))
def test_and_through_longer_ones_also_in_shards(tmp_path, seed, keep, shards):
    play(History(tmp_path, seed, keep, shards), STEPS + Counter(ingest=12, lose_index=1))
