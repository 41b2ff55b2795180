"""What a cycle and its measuring cost, in nanoseconds on two cores, estimated from counts.

The cycle's are set below what was measured and the measuring's above, so that the share holds.
"""

from fold_assets.index.protocol import SearchIndex

# Dagster's steps, and their transactions.
CYCLE = 250_000_000
CYCLE_DOCUMENT = 5_000
CYCLE_SHINGLE = 25

PROBE = 20_000
QUERY = 6_000
QUERY_SHINGLE = 50
QUERY_BEAM = 100

AUDIT_NODE = 150
AUDIT_PAIR = 7
AUDIT_CANDIDATE = 10_000
AUDIT_SHINGLE = 20


def _walk_from_the_top(index: SearchIndex, ef: int) -> int:
    """It visits much of the graph. Under `verified`, most documents need no walk at all."""
    return 8 * min(len(index), ef * index.graph.m) if index.settings.preset == "paper" else 0


def cycle(index: SearchIndex, ef: int, documents: int, shingles: int) -> int:
    each = CYCLE_DOCUMENT + _walk_from_the_top(index, ef)
    return CYCLE + documents * each + shingles * CYCLE_SHINGLE


def query(index: SearchIndex, ef: int) -> int:
    return QUERY + QUERY_BEAM * ef + 2 * _walk_from_the_top(index, ef)
