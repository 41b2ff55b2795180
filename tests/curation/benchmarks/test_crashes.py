"""Runs of tests/benchmark_crashes.py."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "benchmark_crashes.py"


@pytest.mark.parametrize("steps", ["commit", pytest.param("all", marks=pytest.mark.slow)])
def test_a_killed_benchmark_did_all_or_nothing_and_resumes_to_the_same_release(steps):
    done = subprocess.run([sys.executable, SCRIPT, steps], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for left in json.loads(done.stdout).values():
        assert min(left["undone"], left["done"]) > 0
