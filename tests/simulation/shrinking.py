"""Making a failed history as short as it can be."""

import re
import time
from dataclasses import replace

from .history import replay


def shrink(history, seconds):
    """Return a history that breaks the same promise, with fewer and simpler steps."""
    deadline = time.monotonic() + seconds

    def improves(steps, setup=None):
        nonlocal history
        if time.monotonic() > deadline:
            return False
        tried = replay(setup or history.setup, steps)
        if tried.failure is None or _kind(tried.failure) != _kind(history.failure):
            return False
        history = tried
        return True

    before = None
    while before is not history:
        before = history
        for size in (8, 4, 2, 1):
            for stop in range(len(history.steps) - 1, 0, -size):
                if stop < len(history.steps):
                    improves(history.steps[: max(stop - size, 0)] + history.steps[stop:])
        for name, plain in vars(type(history.setup)()).items():
            if getattr(history.setup, name) != plain:
                improves(history.steps, replace(history.setup, **{name: plain}))
        at = 0
        while at < len(history.steps):
            steps = history.steps
            if not any(improves([*steps[:at], s, *steps[at + 1 :]]) for s in steps[at].simpler()):
                at += 1
    return history


def _kind(failure):
    """Return what a failure has in common with its shorter forms. Refusals have many causes."""
    ending = re.findall(r"[a-z]+", str(failure))[-2:] if failure.promise == "refusal" else []
    return failure.promise, ending
