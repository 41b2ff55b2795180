"""Banding as MinHash tools usually do it: documents that share a band form one group."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

HASHES, BAND = 128, 8


def firsts(signatures: NDArray[Any]) -> NDArray[np.bool_]:
    """Which rows are the first of their group."""
    rows = np.arange(len(signatures))
    factors = np.random.default_rng(0).integers(0, 2**64, BAND, np.uint64) | np.uint64(1)
    pairs = []
    for start in range(0, HASHES, BAND):
        keys = signatures[:, start : start + BAND].astype(np.uint64) @ factors
        order = keys.argsort()
        keys = keys[order]
        alike = np.flatnonzero(keys[1:] == keys[:-1])
        pairs.append(np.stack([order[alike], order[alike + 1]]))
    edges, roots = np.concatenate(pairs, axis=1), rows.copy()
    while edges.size:
        np.minimum.at(roots, edges.max(axis=0), edges.min(axis=0))
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
        edges = roots[edges]
        edges = edges[:, edges[0] != edges[1]]
    return np.asarray(roots == rows)
