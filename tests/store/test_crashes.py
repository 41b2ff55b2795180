"""A short run of tests/crashes.py."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "crashes.py"
# A mount namespace of its own lets the script make a small disk, which goes when it ends.
OWN_MOUNTS = ["unshare", "--map-root-user", "--mount"]
KINDS = 42


def run(*flags, prefix=()):
    done = subprocess.run([*prefix, sys.executable, SCRIPT, *flags], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_an_ingest_that_is_killed_or_interrupted_resumes_to_the_same_release():
    report = run("--steps=kinds", "--kills=3", "--interrupts=2")
    # Exact, so that a change cannot hide a step from the test. A resumed run has a few more.
    assert report["kinds_of_step"] >= report["kinds_in_a_run"] == KINDS
    assert (report["struck"]["kill"], report["struck"]["interrupt"]) == (3, 2)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--power-cut=names"], ["--power-cut=content", "--convert"]])
def test_an_ingest_and_a_conversion_survive_a_power_cut_at_each_kind_of_step(flags):
    assert run("--steps=kinds", *flags)["kinds_of_step"] >= KINDS


def test_an_ingest_that_fills_the_disk_resumes_to_the_same_release(tmp_path):
    probe = [*OWN_MOUNTS, "mount", "-t", "tmpfs", "tmpfs", tmp_path]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("this system does not let a user mount a small disk")
    assert run("--full-disks=2", prefix=OWN_MOUNTS)["struck"] == {"full_disk": 2}
