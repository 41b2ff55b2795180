"""Steps that take in documents and benchmarks."""

from dataclasses import replace
from types import SimpleNamespace

import pyarrow as pa

from ..model import inputs
from ..model.cycles import commit_pending, may_finish_correction
from ..model.judging import settle
from ..model.state import RefusedError, is_below
from ..promises import check_first_judgements, require_equal
from ..rows import BENCHMARKS, Row
from . import deliveries
from .step import Step, step

FLAGS = ("replace", "append", "force", "reference", "pack", "cycle_size")


@step
class Ingest(Step):
    """Write the files, and ingest them or their `folder`. Rows of None delete a file."""

    files: tuple[tuple[str, tuple[Row, ...] | None], ...] = ()
    folder: str | None = None
    frame: tuple[Row, ...] = ()
    source: str | None = None
    replace: bool = False
    append: bool = False
    force: bool = False
    reference: bool = False
    pack: bool = False
    cycle_size: int | None = None
    moments = 36

    @classmethod
    def draw(cls, random, world):
        chance = random.random
        flags = {
            "force": chance() < 0.08,
            "reference": chance() < 0.1,
            "pack": chance() < 0.3,
            "cycle_size": random.choice([2, 3, 4]) if chance() < 0.15 else None,
        }
        if len(world.model.cycles) > world.model.committed and chance() < 0.3:
            return cls()
        if chance() < 0.1:
            rows = deliveries.new_rows(random, world, "own")
            return cls(frame=rows, **flags)
        held = [holder for holder in inputs.holders(world.model) if holder[1] in world.files]
        if held and chance() < 0.45:
            number, path = random.choice(held)
            flags["reference"] = world.model.sources[number].reference != (chance() < 0.05)
            return cls._draw_correction(random, world, path, flags)
        unused = [path for path in deliveries.PATHS if path not in world.files]
        paths = random.sample(deliveries.PATHS, 2 if chance() < 0.2 else 1)
        paths = dict.fromkeys([random.choice(unused) if unused else paths[0], *paths[1:]])
        files = tuple((path, deliveries.rows_for(random, world, path)) for path in paths)
        folder = files[0][0].partition("/")[0] if chance() < 0.15 else None
        mode = random.choice([{}, {}, {"append": True}, {"append": True}, {"replace": True}])
        return cls(files, folder, **mode, **flags)

    @classmethod
    def _draw_correction(cls, random, world, path, flags):
        rows, chance = deliveries.rows_for(random, world, path), random.random()
        if chance < 0.15:
            moved = random.choice([other for other in deliveries.PATHS if other != path])
            return cls(((moved, rows),), source=path, replace=True, **flags)
        if chance < 0.4:
            files = ((path, None if chance < 0.22 else rows),)
            return cls(files, path.partition("/")[0], replace=True, **flags)
        return cls(((path, rows),), replace=True, **flags)

    @property
    def paths(self):
        return [self.folder] if self.folder else [path for path, rows in self.files if rows]

    def applies(self, world):
        files = {**world.files, **dict(self.files)}
        found = any(rows and is_below(path, self.folder) for path, rows in files.items())
        if (self.folder and not found) or (self.source and not self.replace):
            return False
        return bool(self.paths) or not self.replace

    def prepare(self, world):
        for path, rows in self.files:
            world.write(path, rows)

    def run(self, world):
        data = [world.inputs / path for path in self.paths]
        if self.frame:
            columns = {
                name: [getattr(r, name) for r in self.frame] for name in ("id", "text", "note")
            }
            scores = [None if row.score is None else str(row.score) for row in self.frame]
            data.append(pa.table({**columns, "score": pa.array(scores, pa.string())}))
        flags = {name: getattr(self, name) for name in FLAGS if getattr(self, name)}
        if self.source:
            flags["source"] = world.inputs / self.source
        setup = world.setup
        cheaply = {} if setup.real else {"measure_share": 0}
        return world.corpus.ingest(*data, keep=setup.keep, shards=setup.shards, **cheaply, **flags)

    def expect(self, model, world):
        found = (p for given in self.paths for p in sorted(world.files) if is_below(p, given))
        files = [(path, world.files[path]) for path in found]
        resumes = any(isinstance(s, Ingest) and (s.force or s.replace) for s in world.unfinished)
        command = SimpleNamespace(**vars(self), paths=self.paths, resumes=resumes)
        first = None if model.has_pending_correction else model.committed + 1
        inputs.ingest(model, files + ([(None, self.frame)] if self.frame else []), command)
        return first

    def check(self, model, world, report, first):
        for counted in report.by_cycle:
            check_first_judgements(model, counted)
        for name in ("documents", "admitted", "duplicates", "blank", "contaminated", "reference"):
            require_equal(7, name, report[name], sum(cycle[name] for cycle in report.by_cycle))
        if first is not None:
            reported = [cycle["cycle"] for cycle in report.by_cycle]
            require_equal(7, "cycles", reported, list(range(first, model.committed + 1)))

    def simpler(self):
        yield from super().simpler()
        for at, (path, rows) in enumerate(self.files):
            before, after = self.files[:at], self.files[at + 1 :]
            yield replace(self, files=before + after)
            for fewer in _without_one(rows or ()):
                yield replace(self, files=(*before, (path, fewer), *after))
        for fewer in _without_one(self.frame):
            yield replace(self, frame=fewer)


def _without_one(rows):
    return [rows[:at] + rows[at + 1 :] for at in range(len(rows)) if len(rows) > 1]


@step
class RegisterBenchmark(Step):
    name: str

    @classmethod
    def draw(cls, random, world):
        return cls(random.choice(list(BENCHMARKS)))

    def run(self, world):
        return world.corpus.ingest(world.root / self.name, benchmark=True)

    def expect(self, model, world):
        model.clock += 1
        may_finish_correction(model)
        model.may_stop()
        model.benchmarks |= {self.name}
        settle(model)
        commit_pending(model)

    def check(self, model, world, report, expected):
        require_equal(7, "benchmarks", [each["name"] for each in report.benchmarks], [self.name])


@step
class WithdrawBenchmark(Step):
    name: str

    @classmethod
    def draw(cls, random, world):
        names = sorted(world.model.benchmarks)
        return cls(random.choice(names)) if names else RegisterBenchmark.draw(random, world)

    def run(self, world):
        return world.corpus.withdraw(benchmark=self.name)

    def expect(self, model, world):
        model.clock += 1
        may_finish_correction(model)
        if self.name not in model.benchmarks:
            # Withdrawing one again changes nothing. One that the store never had is refused.
            if model.either():
                raise RefusedError("has no benchmark")
            return None
        model.may_stop()
        before, exact = model.shown, model.exact
        model.benchmarks -= {self.name}
        settle(model)
        return before if exact else None

    def check(self, model, world, report, before):
        if before is not None:
            check_readmitted(report, before, model.shown)


def check_readmitted(report, before, after):
    pairs = zip(before, after, strict=True)
    back = [(b.id, b.cycle, b.line) for a, b in pairs if a.decision != b.decision == "admitted"]
    found = [(each["id"], each["cycle"], each["row"]) for each in report.readmitted]
    require_equal(7, "readmitted", sorted(found), sorted(back))
