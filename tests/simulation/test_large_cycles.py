"""The model's exact decisions, on cycles far larger than those of a history."""

from random import Random

import pytest

from simulation.history import replay
from simulation.rows import Row
from simulation.steps import Ingest, Verify
from simulation.world import Setup


@pytest.mark.parametrize("setup", [Setup("newest"), Setup("min:score", shards=3)], ids=repr)
def test_large_cycles_of_chained_twins_are_judged_best_first(setup):
    random, scores = Random(1), [None, *range(30)]
    codes = [f"{random.choice('abcd')}{4 * random.randrange(80)}" for _ in range(750)]
    rows = tuple(
        Row(f"d{n}", code, 2 * n + 1, random.choice(scores)) for n, code in enumerate(codes)
    )
    steps = [Ingest(((f"jan/{part}.jsonl", rows[part::3]),)) for part in range(3)]
    assert replay(setup, [*steps, Verify()]).failure is None
