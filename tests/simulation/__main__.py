"""Play random histories against the model: python -m tests.simulation --help."""

import argparse
import sys
from pathlib import Path

from .batches import play_seeds
from .faults import Damaged, Interrupted
from .history import replay, simulate
from .planted import FAULTS, planted
from .rows import Row
from .shrinking import shrink
from .steps import WEIGHTS
from .world import Setup


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    add = parser.add_argument
    add("--histories", type=int, default=20, help="how many seeds to play")
    add("--steps", type=int, default=30, help="the steps of each history")
    add("--first-seed", type=int, default=0)
    add("--processes", type=int, default=1)
    add("--seed", type=int, help="play only this seed, and print its steps")
    add("--replay", type=Path, metavar="FILE", help="play a history as it was printed")
    add("--real", action="store_true", help="use Dagster, threads and short connections")
    add("--plant", choices=FAULTS, help="plant this fault in the code first")
    add("--shrink", type=float, default=120, metavar="SECONDS", help="the time for each failure")
    add("--keep-going", action="store_true", help="do not stop at the first failure")
    return parser.parse_args()


def read_history(text):
    """Return the setup and the steps of a printed history, each line of which is Python."""
    names = {kind.__name__: kind for kind in (*WEIGHTS, Damaged, Interrupted, Row, Setup)}
    lines = (
        line for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")
    )
    setup, *steps = (eval(line, names) for line in lines)
    return setup, steps


def main():
    arguments = parse_arguments()
    if arguments.replay is None and arguments.seed is None:
        return play_seeds(arguments) > 0
    with planted(arguments.plant):
        if arguments.replay:
            history = replay(*read_history(arguments.replay.read_text()))
        else:
            history = simulate(arguments.seed, arguments.steps, arguments.real)
        print(shrink(history, arguments.shrink) if history.failure else history)
    return history.failure is not None


if __name__ == "__main__":
    sys.exit(main())
