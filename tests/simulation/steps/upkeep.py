"""Steps that check the store or build its index again."""

import shutil
from contextlib import closing

from fold_assets.index.shards import layout
from fold_assets.store.store import Store
from fold_native.index import Index

from ..model.cycles import may_finish_correction
from ..promises import require, require_equal
from .step import Step, step


@step
class Verify(Step):
    """Verify the store, or one release."""

    release: str | None = None
    writes = False

    @classmethod
    def draw(cls, random, world):
        return cls(random.choice([None, None, None, *world.released]))

    def applies(self, world):
        return self.release is None or self.release in world.released

    def run(self, world):
        return world.corpus.verify(self.release and world.out / self.release)

    def check(self, model, world, report, expected):
        # An interruption may leave the index for the next ingest to build.
        problems = [p for p in report.problems if not world.unfinished or "holds no index" not in p]
        require("verify", not problems, f"verify reports {problems}")
        if self.release:
            first = world.released[self.release].manifest["hash"]
            require_equal("immutable", "the release's hash", report.hash, first)


@step
class Reindex(Step):
    m: int | None = None

    @classmethod
    def draw(cls, random, world):
        return cls(random.choice([None, 8, 24]))

    def run(self, world):
        return world.corpus.reindex(m=self.m)

    def expect(self, model, world):
        model.clock += 1
        may_finish_correction(model)
        if not model.committed:
            model.may_refuse("")

    def check(self, model, world, report, expected):
        indexed = model.where(lambda document: document.is_indexed)
        require_equal(7, "documents in the index", report.documents, len(indexed))


@step
class LoseIndex(Step):
    """Delete the index. The one that is built in its place must hold the same."""

    def applies(self, world):
        return world.is_tidy and all(0 < m.committed == len(m.cycles) for m in world.models)

    def run(self, world):
        world.corpus.ingest()
        before = _indexes(world)
        shutil.rmtree(world.store / "index")
        world.corpus.ingest()
        return before, _indexes(world)

    def check(self, model, world, indexes, expected):
        require_equal("index", "the index that was built again", indexes[1], indexes[0])


def _indexes(world):
    """Return the stamp, the documents and the excluded documents of each shard."""
    store, found = Store(world.store), []
    shards = layout.shard_count(store)
    for folder in layout.folders(store, shards) if shards else [store.index_dir]:
        with closing(Index.open(folder, readonly=True)) as index:
            found.append((index.stamp, index.docs.tolist(), sorted(index.excluded.tolist())))
    return found
