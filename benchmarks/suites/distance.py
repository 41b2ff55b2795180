"""The distance between two bitmaps that are in the cache, on one core."""

import ctypes
import os
from collections import defaultdict
from functools import partial
from statistics import median

import numpy as np

from benchmarks import processes
from benchmarks.bench import Bench
from benchmarks.processes import ROOT, BenchError, program, timed
from benchmarks.report import Bar, Report
from fold_native.measures import bitmaps
from fold_native.region import Region
from fold_native.runtime import available_kernels, ffi, kernels
from fold_native.signatures import LANES

HELD, QUERIES = 512, 8192


def run(bench: Bench) -> Report:
    report, folder = Report(), bench.fresh("distance")
    source, library = ROOT / "benchmarks/programs/scan.c", folder / "scan.so"
    flags = ["-std=c11", "-O3", "-shared", "-fPIC", f"-I{ROOT}/fold_native/csrc"]
    processes.run([os.environ.get("CC", "cc"), *flags, source, "-o", library])
    scan = ctypes.CDLL(str(library)).scan
    address, size = ctypes.c_void_p, ctypes.c_size_t
    scan.argtypes, scan.restype = [address, address, size, address, size, address], None

    lanes = np.random.default_rng(0).integers(2**32, size=(HELD + bench.scaled(QUERIES), LANES))
    held, queries = np.split(bitmaps(lanes), [HELD])
    least = np.empty(len(queries), np.float32)
    # As in an index, the held bitmaps lie in a region, and so start at cache lines.
    region = Region()
    region.reserve(held.nbytes)
    stored = region.view(np.uint64, held.size)
    stored[:] = held.ravel()
    np.save(folder / "held.npy", held)
    np.save(folder / "queries.npy", queries)
    nearest = (
        np.bitwise_count(held ^ queries[0]).sum(1) / np.bitwise_count(held | queries[0]).sum(1)
    ).min()
    data = (queries.ctypes.data, len(queries), stored.ctypes.data, HELD)

    seconds = defaultdict(list)
    for _ in range(3 * bench.runs):
        for kernel in available_kernels():
            table = int(ffi.cast("uintptr_t", kernels(kernel)))
            seconds[kernel].append(timed(partial(scan, table, *data, least.ctypes.data)))
            if not np.isclose(least[0], nearest):
                raise BenchError(f"the {kernel} scan found {least[0]}, not {nearest}")
        peers = program(bench.python("usearch"), "with_vector_libraries", folder, "scan").said
        for name, taken in peers.items():
            seconds[name].append(taken)

    each = {name: 1e9 * median(runs) / HELD / len(queries) for name, runs in seconds.items()}
    for name, nanoseconds in each.items():
        report.add("Distances", {"kernel": name, "ns each": nanoseconds})
    ours = each[available_kernels()[0]]
    report.bars = [
        Bar("× the faster of FAISS and usearch", min(map(each.__getitem__, peers)) / ours, 1, 1.05),
        Bar("× our scalar kernel", each["scalar"] / ours, 3),
    ]
    return report
