"""What a cycle and its measuring cost, in nanoseconds on two cores, estimated from counts.

The cycle's are set below what was measured and the measuring's above, so that the share holds.
"""

from fold_native.index import Index

# Seven Dagster steps, and their transactions.
CYCLE = 400_000_000
CYCLE_DOCUMENT = 4_000
CYCLE_SHINGLE = 25

QUERY = 25_000
QUERY_SHINGLE = 60

AUDIT_NODE = 200
AUDIT_PAIR = 10
AUDIT_CANDIDATE = 10_000
AUDIT_SHINGLE = 20


def search(index: Index, ef: int) -> int:
    """A walk from the top visits much of the graph; one that begins at band hits stays local."""
    if index.settings.preset == "paper":
        return 8 * min(len(index), ef * index.graph.m)
    return 30 * ef


def cycle(index: Index, ef: int, documents: int, shingles: int) -> int:
    return CYCLE + documents * (CYCLE_DOCUMENT + search(index, ef)) + shingles * CYCLE_SHINGLE


def query(index: Index, ef: int) -> int:
    return QUERY + 2 * search(index, ef)
