"""Runs one method in a process of its own, so that the peak memory is that method's.

The plan comes as JSON on standard input. Each part is answered by a line of JSON.
"""

import json
import resource
import sys
from contextlib import closing
from pathlib import Path

import numpy as np

from fold_assets.comparison.methods import Contender
from fold_assets.comparison.methods.protocol import Clock
from fold_native.settings import Settings
from fold_native.stored_signatures import StoredSignatures


def peak_bytes() -> int:
    # On Linux, getrusage would include the peak of the process that started this one.
    if sys.platform == "linux":
        status = Path("/proc/self/status").read_bytes()
        return 1024 * int(status.partition(b"VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    plan = json.load(sys.stdin)
    contender = Contender(**plan["contender"])
    settings = contender.settings(Settings(**plan["settings"]))
    method = contender.create(settings, plan["threads"])
    for folder in plan["parts"]:
        with closing(StoredSignatures.open(settings, Path(folder))) as signatures:
            rows, clock = np.flatnonzero(signatures.sizes), Clock()
            filled = signatures if len(rows) == len(signatures) else signatures.take(rows)
            dropped = rows[method.judge(filled, clock)]
            del filled
        answer = {"dropped": dropped.tolist(), "seconds": clock.seconds, "peak": peak_bytes()}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
