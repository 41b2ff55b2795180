"""The simulation notices faults in the code, and makes their histories short."""

import pytest

from simulation.__main__ import read_history
from simulation.history import replay
from simulation.planted import FAULTS, planted
from simulation.shrinking import shrink

HISTORIES = {
    "orphans-never-meet": """
        Ingest(frame=(Row('a', 'a0', 1), Row('b', 'a2', 2), Row('c', 'a4', 3)))
        Withdraw(ids=('a',))""",
    "freed-are-not-screened": """
        Ingest(frame=(Row('a', 'a0+q0', 1),))
        RegisterBenchmark(name='first.jsonl')
        RegisterBenchmark(name='both.jsonl')
        WithdrawBenchmark(name='first.jsonl')""",
    "orphans-pass-a-new-bar": """
        Ingest(frame=(Row('a', 'a0', 1), Row('b', 'a2', 2)))
        Withdraw(ids=('a',))
        Ingest(frame=(Row('c', 'a4', 3),))
        Withdraw(ids=('a',), with_duplicates=True)""",
    "release-holds-quotations": """
        RegisterBenchmark(name='first.jsonl')
        Ingest(frame=(Row('a', 'a0+q0', 1),))
        Release(name='v1')""",
    "annotate-withholds-nothing": """
        Ingest(frame=(Row('a', 'a0', 1), Row('b', 'a4', 2)))
        Ingest(frame=(Row('c', 'a8', 3),), reference=True)
        Release(name='v1', annotate=True)""",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_history_fails_just_when_its_fault_is_planted(fault):
    setup, steps = read_history(f"Setup(){HISTORIES[fault]}")
    with planted(fault):
        assert replay(setup, steps).failure
    assert replay(setup, steps).failure is None


def test_a_failure_is_shrunk_to_what_it_needs_and_can_be_replayed():
    setup, steps = read_history(
        """Setup(shards=2)
        Ingest(frame=(Row('x', 'b0', 4), Row('a', 'a0', 1), Row('b', 'a2', 2), Row('c', 'a4', 3)))
        Status()
        Withdraw(ids=('a',), all_matches=True)"""
    )
    with planted("orphans-never-meet"):
        printed = str(shrink(replay(setup, steps), seconds=60))
        assert replay(*read_history(printed)).failure
    assert read_history(printed) == read_history(f"Setup(){HISTORIES['orphans-never-meet']}")
