"""A sample of the simulation. docs/simulation.md has the command for the whole of it."""

import pytest

from simulation.history import simulate
from simulation.shrinking import shrink

slow = pytest.mark.slow


def assert_passes(history):
    if history.failure:
        pytest.fail(f"Save these lines for --replay.\n{shrink(history, seconds=20)}", pytrace=False)


@pytest.mark.parametrize(
    "seed", [*range(14), *(pytest.param(n, marks=slow) for n in range(14, 44))]
)
def test_a_store_keeps_its_promises(seed):
    assert_passes(simulate(seed, 30))


@pytest.mark.parametrize("seed", [100, *(pytest.param(n, marks=slow) for n in (101,))])
def test_a_store_keeps_them_with_dagster_and_threads(seed):
    assert_passes(simulate(seed, 15, real=True))
