"""Playing many seeds in a pool of processes."""

import multiprocessing
import sys
import time
from collections import Counter
from functools import partial

from .history import simulate
from .planted import planted
from .shrinking import shrink


def play_seed(arguments, seed):
    """Return the seed, its endings, its CPU seconds, and its shrunk history if it failed."""
    with planted(arguments.plant):
        started = time.process_time()
        history = simulate(seed, arguments.steps, arguments.real)
        seconds = time.process_time() - started
        failed = history.failure and str(shrink(history, arguments.shrink))
    return seed, history.endings, seconds, failed


def play_seeds(arguments):
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.histories)
    endings, seconds, played, failures = Counter(), 0.0, 0, 0
    play = partial(play_seed, arguments)
    with multiprocessing.get_context("spawn").Pool(arguments.processes) as pool:
        for seed, own, own_seconds, failed in pool.imap_unordered(play, seeds):
            endings, seconds, played = endings + own, seconds + own_seconds, played + 1
            if failed:
                failures += 1
                print(f"# Seed {seed} fails. Save these lines for --replay.\n{failed}", flush=True)
                if not arguments.keep_going:
                    break
            if played % 100 == 0:
                print(f"{played} histories, {failures} failed", file=sys.stderr, flush=True)
    for kind in sorted({kind for kind, _ in endings}):
        counts = (f"{n} {ending}" for (own, ending), n in sorted(endings.items()) if own == kind)
        print(f"{kind:<18} {', '.join(counts)}")
    each = 1000 * seconds / max(endings.total(), 1)
    print(
        f"{played} histories, {endings.total()} steps, {each:.0f} ms of CPU each; {failures} failed"
    )
    return failures
