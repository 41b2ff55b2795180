"""Drawing a history, and playing it against a store and the model."""

import logging
import re
import traceback
from collections import Counter
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from random import Random

from fold_assets import FoldError

from . import promises
from .faults import Damaged, Fault, Interrupted
from .model.state import RefusedError, StoppedError, outcomes
from .promises import BrokenPromiseError, require
from .steps import WEIGHTS, Ingest, LoseIndex, Verify
from .world import Setup, new_world

KEEP_RULES = ("first", "first", "first", "newest", "longest", "max:score", "min:score")


@dataclass
class History:
    setup: Setup
    steps: list = field(default_factory=list)
    failure: BrokenPromiseError | None = None
    endings: Counter = field(default_factory=Counter)
    """How often each kind of step was done, refused or stopped."""

    def __str__(self):
        said = "".join(f"# {line}\n" for line in str(self.failure or "").splitlines())
        return said + "".join(f"{line!r}\n" for line in (self.setup, *self.steps))


def simulate(seed, length, real=False):
    """Play the history of this seed, and then verify its store."""
    random = Random(seed)
    keep, shards = random.choice(KEEP_RULES), random.choice([None] * 6 + [2, 3])

    def steps(world):
        for _ in range(length):
            yield _draw(random, world)
        yield Verify()

    return _play(Setup(keep, shards, random.random() < 0.5, real), steps)


def replay(setup, steps):
    return _play(setup, lambda world: steps)


def _draw(random, world):
    while True:
        (kind,) = random.choices(list(WEIGHTS), WEIGHTS.values())
        step = (kind if world.model.cycles or random.random() < 0.1 else Ingest).draw(random, world)
        if world.unfinished and not world.is_tidy and random.random() < 0.15:
            step = world.unfinished[-1]
        if step.applies(world):
            break
    chance = random.random()
    if isinstance(step, LoseIndex):
        return step
    if step.writes and chance < 0.2:
        return Interrupted.draw(random, world, step)
    return Damaged.draw(random, world, step) if chance > 0.95 else step


def _play(setup, steps):
    history = History(setup)
    with _without_warnings(), new_world(setup) as world:
        for step in steps(world):
            history.steps.append(step)
            try:
                history.endings[_take(step, world)] += 1
            except BrokenPromiseError as broken:
                history.failure = broken
            except Exception as error:
                history.failure = BrokenPromiseError(type(error).__name__, traceback.format_exc(-6))
            if history.failure:
                break
    return history


def _take(entry, world):
    """Run one step, and keep the states of the model that agree with what it did."""
    fault, step = (entry, entry.step) if isinstance(entry, Fault) else (None, entry)
    if not step.applies(world):
        return type(step).__name__, "passed over"
    step.prepare(world)
    with fault.around(world) if fault else nullcontext(()) as excused:
        try:
            report, ending = step.run(world), "done"
        except (FoldError, *excused) as error:
            report, ending = error, "stopped" if isinstance(error, excused) else "refused"
        if (
            ending == "refused"
            and "changed after it was registered" in str(report)
            and world.has_changed_pending_file()
        ):
            ending = "stopped"
        if isinstance(step, Verify) and FoldError in excused and ending == "done":
            ending = "done" if report.ok else "stopped"
    if ending == "stopped" and step.writes:
        world.is_tidy = False
        world.unfinished.append(step)
    elif ending == "done" and step.writes and not (fault and fault.may_keep_a_purge_waiting):
        world.is_tidy = True
    world.models = _agreeing(step, world, report, ending)
    step.finish(world)
    world.check_users_files()
    if world.is_tidy and getattr(step, "purge", False):
        world.check_other_files()
    return type(step).__name__, ending


def _agreeing(step, world, report, ending):
    world.seen, stored = world.decisions(), world.stored()
    status = world.corpus.status() if ending == "stopped" and step.writes else None
    agreeing, objections = [], []
    for start in world.models:
        ways = outcomes(start, lambda model: step.expect(model, world), ending == "stopped")
        for model, expected in ways:
            passed = 0
            try:
                _check_ending(report, ending, expected)
                passed += 1
                promises.check_decisions(model, world.seen)
                passed += 1
                if status:
                    promises.check_status(model, status)
                passed += 1
                promises.check_stored_text(model, stored)
                passed += 1
                if ending == "done":
                    step.check(model, world, report, expected)
            except BrokenPromiseError as broken:
                objections.append((passed, broken))
            else:
                agreeing += [model] if model not in agreeing else []
    if not agreeing:
        raise max(objections, key=lambda objection: objection[0])[1]
    return agreeing


def _check_ending(report, ending, expected):
    if isinstance(expected, BrokenPromiseError):
        raise expected
    if ending == "refused":
        is_due = isinstance(expected, RefusedError) and re.search(str(expected), str(report))
        require("refusal", is_due, f"the command was refused: {report}")
    elif ending == "done":
        is_due = not isinstance(expected, RefusedError | StoppedError)
        require("no refusal", is_due, f"the command succeeded; expected {expected!r}")


@contextmanager
def _without_warnings():
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
