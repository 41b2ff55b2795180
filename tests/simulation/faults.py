"""What may befall a command: Ctrl-C, `kill -9`, or a flipped bit."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from fold_assets import FoldError

from .promises import require
from .steps.step import Step

PAGE = 4096


@dataclass(frozen=True)
class Fault:
    """A step, and what goes wrong while it runs."""

    step: Step
    may_keep_a_purge_waiting = False

    def around(self, world):
        """Return a context in which to run the step. It yields the errors that may then end it."""
        raise NotImplementedError

    def simpler(self):
        yield self.step
        for simpler in self.step.simpler():
            yield replace(self, step=simpler)


@dataclass(frozen=True)
class Interrupted(Fault):
    """The command is stopped at its moment number `at`, if it has so many."""

    at: int
    kill: bool = False
    """Whether to go on from a copy of the files as they were at that moment."""

    @classmethod
    def draw(cls, random, world, step):
        at = random.randint(1, step.moments * random.choice([1, 1, 1, 2]))
        return cls(step, at, kill=random.random() < 0.4 and not world.setup.real)

    @contextmanager
    def around(self, world):
        kept, copy, moments = world.store.parent, world.root / "killed", count(1)

        def on_moment():
            if next(moments) == self.at:
                if self.kill:
                    _copy_files(kept, copy)
                raise KeyboardInterrupt("simulated")

        world.surroundings.on_moment = on_moment
        try:
            yield (KeyboardInterrupt,)
        finally:
            world.surroundings.on_moment = lambda: None
        if copy.exists():
            world.surroundings.close_database(checkpoint=False)
            shutil.rmtree(kept)
            copy.rename(kept)


@dataclass(frozen=True)
class Damaged(Fault):
    """One bit of a file in `part` is flipped during the command, and then flipped back.

    The command must either fail with a message, or do just what it would have done.
    """

    part: str
    file: int
    bit: int

    @property
    def may_keep_a_purge_waiting(self):
        return self.part == "segments"

    @classmethod
    def draw(cls, random, world, step):
        part = random.choice(["segments"] * 5 + ["index"] * 2 + ["benchmarks", "out", "database"])
        return cls(step, part, random.randrange(100), random.randrange(1 << 30))

    @contextmanager
    def around(self, world):
        if self.part == "database":
            world.surroundings.close_database(checkpoint=True)
        if not (files := self._files(world)):
            yield ()
            return
        file = files[self.file % len(files)]
        good = file.read_bytes()
        at = self.bit // 8 % len(good)
        _write_byte(file, at, good[at] ^ 1 << self.bit % 8)
        page = _page(file, at)
        self._check_that_verify_tells(world, file)
        yield (FoldError,)
        if self.part == "database":
            world.surroundings.close_database(checkpoint=True)
        if self.part == "index":
            repaired = world.corpus.verify(repair=True)
            require(6, repaired.ok, f"a damaged index cannot be repaired: {repaired.problems}")
        elif file.exists() and _page(file, at) == page:
            _write_byte(file, at, good[at])

    def _files(self, world):
        folder, pattern = {
            "segments": (world.store / "segments", "*.parquet"),
            "index": (world.store / "index", "**/*"),
            "benchmarks": (world.store / "benchmarks", "*.json"),
            "database": (world.store, "store.duckdb"),
            "out": (world.out / next(reversed(world.released), "none"), "[!.]*/*"),
        }[self.part]
        found = [*folder.glob(pattern), *(folder.glob("*.*") if self.part == "out" else ())]
        return sorted(f for f in found if f.is_file() and f.stat().st_size)

    def _check_that_verify_tells(self, world, file):
        if self.part == "out":
            release = world.out / file.relative_to(world.out).parts[0]
            try:
                is_ok = world.corpus.verify(release).ok
            except FoldError:
                is_ok = False
            require(6, not is_ok, f"verify does not notice that {file.name} is damaged")


def _copy_files(folder, copy):
    """Copy a store, while another thread may be deleting the signatures of a committed cycle."""
    try:
        shutil.copytree(folder, copy)
    except shutil.Error as failures:
        paths = [Path(path) for path, *_ in failures.args[0]]
        if any(path.exists() or "scratch" not in path.parts for path in paths):
            raise


def _write_byte(file, at, value):
    with file.open("r+b") as opened:
        opened.seek(at)
        opened.write(bytes([value]))


def _page(file, at):
    with file.open("rb") as opened:
        opened.seek(at // PAGE * PAGE)
        return opened.read(PAGE)
