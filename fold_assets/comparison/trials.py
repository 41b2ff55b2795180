"""A trial: one method's pass over a signed corpus."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from fold_assets.common.progress import Advance
from fold_assets.comparison.corpus import SignedCorpus
from fold_assets.comparison.methods import Contender
from fold_assets.comparison.methods.protocol import Mask
from fold_native.errors import FoldError


@dataclass(frozen=True)
class Trial:
    dropped: Mask
    seconds: list[dict[str, float]]
    """For each part, by stage. Every method is charged the same signing."""
    peak_bytes: list[int]
    """The most resident memory up to the end of each part."""


def run_trial(contender: Contender, corpus: SignedCorpus, threads: int, advance: Advance) -> Trial:
    plan = {
        "contender": asdict(contender),
        "settings": asdict(corpus.settings),
        "threads": threads,
        "parts": [str(part.folder) for part in corpus.parts],
    }
    trial = Trial(np.zeros(len(corpus), np.bool_), [], [])
    with tempfile.TemporaryFile() as request, tempfile.TemporaryFile() as errors:
        request.write(json.dumps(plan).encode())
        request.seek(0)
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "fold_assets.comparison.worker"],
            stdin=request,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=_environment(contender),
        ) as worker:
            try:
                for part, line in zip(corpus.parts, worker.stdout or (), strict=False):
                    if not line.endswith(b"\n"):
                        break
                    answer = json.loads(line)
                    trial.dropped[part.start : part.stop][answer["dropped"]] = True
                    trial.seconds.append({**answer["seconds"], "sign": part.sign_seconds})
                    trial.peak_bytes.append(answer["peak"])
                    advance(part.stop - part.start)
            except BaseException:
                worker.kill()
                raise
        if len(trial.seconds) < len(corpus.parts):
            errors.seek(0)
            raise FoldError(f"{contender.name} failed: {_cause(worker.returncode, errors.read())}")
    return trial


def _environment(contender: Contender) -> dict[str, str]:
    # The worker must import this very package, also from a checkout that is not installed.
    paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]
    kernel = {"FOLD_KERNEL": contender.kernel} if contender.kernel else {}
    return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, paths)), **kernel}


def _cause(status: int, errors: bytes) -> str:
    if status == -signal.SIGKILL:
        return "it was killed, perhaps for want of memory; --limit takes fewer documents"
    lines = errors.decode(errors="replace").strip().splitlines()
    return lines[-1] if lines else f"it ended with status {status}"
