"""Steps that take documents down or rewind cycles."""

from dataclasses import replace
from itertools import chain, islice

from ..model import rewinding, takedowns
from ..model.cycles import may_finish_correction
from ..model.state import is_below, outcomes
from ..promises import require_equal
from .ingesting import check_readmitted
from .step import Step, step

FLAGS = ("with_duplicates", "purge", "all_matches", "skip_unknown", "dry_run")
MOST_OUTCOMES = 100
"""A withdrawal for which the model leaves more than this open is passed over."""


@step
class Withdraw(Step):
    ids: tuple[str, ...] | None = None
    source: str | None = None
    with_duplicates: bool = False
    purge: bool = False
    all_matches: bool = False
    skip_unknown: bool = False
    dry_run: bool = False

    @classmethod
    def draw(cls, random, world):
        model, chance = world.model, random.random
        flags = {"with_duplicates": chance() < 0.3, "purge": chance() < 0.3}
        flags["dry_run"] = chance() < 0.1
        twins = [model.documents[twin] for own in model.shown for twin in own.twins]
        if not (pool := model.documents + twins):
            return cls(("unknown",), **flags)
        chosen = random.choices(pool, k=random.choice([1, 1, 2]))
        path = model.sources[chosen[0].source].path
        if path and chance() < 0.15:
            return cls(source=path if chance() < 0.8 else path.partition("/")[0], **flags)
        ids = [own.id for own in chosen] + (["unknown"] if chance() < 0.04 else [])
        flags |= {"all_matches": chance() < 0.4, "skip_unknown": chance() < 0.3}
        return cls(tuple(dict.fromkeys(ids)), path if chance() < 0.25 else None, **flags)

    @property
    def writes(self):
        return not self.dry_run

    def applies(self, world):
        if not (all(map(self._sources, world.models)) if self.source else self.ids):
            return False
        ways = (outcomes(m, lambda model: self.expect(model, world), False) for m in world.models)
        return next(islice(chain.from_iterable(ways), MOST_OUTCOMES, None), None) is None

    def run(self, world):
        flags = {name: True for name in FLAGS if getattr(self, name)}
        source = world.inputs / self.source if self.source else ()
        return world.corpus.withdraw(self.ids, source=source, **flags)

    def expect(self, model, world):
        model.clock += 1
        if not self.dry_run:
            may_finish_correction(model)
        elif model.has_pending_correction:
            model.may_refuse("correction")
        sources = self._sources(model) if self.source else None
        if sources:
            sources |= takedowns.other_versions_of(model, sources, self.source)
        flags = {"all_matches": self.all_matches, "skip_unknown": self.skip_unknown}
        named = takedowns.select(model, self.ids, sources, **flags)
        model.may_stop()
        before, changed = model.shown, model.copy() if self.dry_run else model
        changed.ways = model.ways
        flags = {"with_duplicates": self.with_duplicates, "purge": self.purge}
        withdrawn = {each.doc for each in world.seen if each.decision == "withdrawn"}
        flags["seen_withdrawn"] = None if self.dry_run else withdrawn
        taken = takedowns.withdraw(changed, named, by_id=self.ids is not None, **flags)
        return before, changed.shown, taken, model.exact

    def check(self, model, world, report, expected):
        before, after, taken, exact = expected
        left = sum(before[doc].decision != "withdrawn" for doc in taken)
        require_equal(7, "withdrawn", report.withdrawn, left)
        if exact:
            check_readmitted(report, before, after)
        for name, total in (("withdrawn", left), ("readmitted", len(report.readmitted))):
            require_equal(7, f"{name} by input", sum(each[name] for each in report.by_input), total)
        for name, found in world.released.items():
            if found.docs is not None:
                holding = report.releases.get(name, 0)
                require_equal(7, f"documents in {name}", holding, len(taken & found.docs))

    def simpler(self):
        yield from super().simpler()
        for id_ in self.ids if self.ids and len(self.ids) > 1 else ():
            yield replace(self, ids=(id_,))

    def _sources(self, model):
        return {n for n, source in enumerate(model.sources) if is_below(source.path, self.source)}


@step
class Rewind(Step):
    """Without a cycle, this drops the pending ones."""

    cycle: int | None = None
    undo_curation: bool = False

    @classmethod
    def draw(cls, random, world):
        model = world.model
        if random.random() < (0.6 if len(model.cycles) > model.committed else 0.03):
            return cls()
        back = random.choice([-1, 0, 1, 1, 1, 1, 1, 1, 2, 2, 2, 3, 5])
        return cls(max(model.committed - back, 0), undo_curation=random.random() < 0.3)

    def applies(self, world):
        if self.cycle is None:
            return not self.undo_curation
        return not any(m.committed < self.cycle <= len(m.cycles) for m in world.models)

    def run(self, world):
        flags = {"undo_curation": True} if self.undo_curation else {}
        return world.corpus.rewind(self.cycle, pending=self.cycle is None, **flags)

    def expect(self, model, world):
        cycles, documents = len(model.cycles), len(model.documents)
        if self.cycle is None:
            rewinding.drop_pending(model)
        else:
            rewinding.rewind(model, self.cycle, self.undo_curation)
        return cycles - len(model.cycles), documents - len(model.documents)

    def check(self, model, world, report, removed):
        require_equal(7, "removed", (report.removed_cycles, report.removed_documents), removed)

    def simpler(self):
        yield from super().simpler()
        if self.cycle:
            yield replace(self, cycle=self.cycle - 1)
