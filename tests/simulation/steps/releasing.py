"""The step that cuts a release."""

from dataclasses import replace

from ..model import state
from ..promises import require, require_equal
from ..released import bounds, check_release, read_release
from .step import Step, step


@step
class Release(Step):
    name: str
    format: str = "parquet"
    through: int | None = None
    since: str | None = None
    annotate: bool = False
    cluster_size: bool = False
    as_input: bool = False
    moments = 24

    @classmethod
    def draw(cls, random, world):
        model, chance = world.model, random.random
        tried = [*model.releases, *(s.name for s in world.unfinished if isinstance(s, cls))]
        since = random.choice(tried) if tried and chance() < 0.5 else None
        annotate = chance() < 0.35
        if since in model.releases and chance() < 0.95:
            annotate = model.releases[since].annotate
        return cls(
            name=random.choice(tried) if tried and chance() < 0.1 else f"v{next(world.marks)}",
            format=random.choice(["parquet", "jsonl"]),
            through=random.randint(1, model.committed + 1) if chance() < 0.25 else None,
            since=since,
            annotate=annotate,
            cluster_size=chance() < 0.3,
            as_input=chance() < 0.25,
        )

    def applies(self, world):
        return self.since != self.name

    def run(self, world):
        options = {name: value for name, value in vars(self).items() if name != "name"}
        return world.corpus.release(self.name, out=world.out / self.name, **options)

    def expect(self, model, world):
        through, base = self.through or model.committed, model.releases.get(self.since)
        if model.has_pending_correction:
            model.may_refuse("correction|replac")
        if self.name in model.releases:
            model.may_refuse("")
            return
        if not 0 < through <= model.committed:
            raise state.RefusedError("")
        if self.since and (not base or base.annotate != self.annotate or base.through > through):
            raise state.RefusedError(self.since)
        # A release is finished exactly when it has its manifest.
        if not self._has_appeared(world):
            raise state.StoppedError
        model.releases[self.name] = state.Release(through, model.clock, self.annotate)
        check_release(model, self._read(world), self)

    def check(self, model, world, report, expected):
        manifest = (world.released.get(self.name) or self._read(world)).manifest
        require_equal("immutable", "the release's hash", report.hash, manifest["hash"])
        require_equal(7, "documents", report.documents, manifest["rows"]["data"])
        require_equal(7, "duplicates", report.duplicates, manifest["rows"]["duplicates"])

    def finish(self, world):
        model = world.model
        require(
            6,
            self._has_appeared(world) == (self.name in model.releases),
            "a refused release appeared",
        )
        if self.name in model.releases and self.name not in world.released:
            found = self._read(world)
            required, allowed = bounds(model, model.releases[self.name].through, self.annotate)
            base = world.released[self.since].whole_docs if self.since else frozenset()
            if required == allowed and base is not None and not (self.since and self.annotate):
                whole = frozenset(required)
                found = found._replace(docs=whole - base, whole_docs=whole)
            world.released[self.name] = found

    def simpler(self):
        yield from super().simpler()
        if self.through and self.through > 1:
            yield replace(self, through=self.through - 1)

    def _has_appeared(self, world):
        return (world.out / self.name / "manifest.json").exists()

    def _read(self, world):
        if world.last_read is None or world.last_read.manifest["name"] != self.name:
            world.last_read = read_release(world.out / self.name, world.released)
        return world.last_read
