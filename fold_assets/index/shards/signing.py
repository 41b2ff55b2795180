"""Signing stored documents on a cluster, a few row groups a task."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fold_assets.cluster.work import Cluster
from fold_assets.common.progress import Advance
from fold_assets.index import signing
from fold_assets.store import segments
from fold_assets.store.segments import Segment
from fold_assets.store.store import Store
from fold_native.settings import Settings
from fold_native.signatures import LANES, Packed, Signatures

TASK_BYTES = 8 << 20
# One process gathers what they sign, and it cannot keep up with more.
MOST_TASKS = 64

Docs = NDArray[np.int64]


def sign_on_cluster(
    store: Store, docs: Docs, into: Signatures, cluster: Cluster, advance: Advance
) -> None:
    tasks = (
        cluster.submit(_sign, into.settings, segment, part, signing.kept_shingles(store, part))
        for segment in segments.holding(store, docs)
        for part in _parts(segment, docs)
    )
    for signed in cluster.results(tasks, min(2 * sum(cluster.nodes().values()), MOST_TASKS)):
        into.extend(signed)
        advance(len(signed))


def _parts(segment: Segment, docs: Docs) -> Iterator[Docs]:
    with segment.open() as file:
        groups = [file.metadata.row_group(number) for number in range(file.num_row_groups)]
    start = stop = segment.first_doc
    size = 0
    for group in groups:
        stop += group.num_rows
        size += group.total_byte_size + 4 * LANES * group.num_rows
        if size >= TASK_BYTES or group is groups[-1]:
            if len(part := docs[docs.searchsorted(start) : docs.searchsorted(stop)]):
                yield part
            start, size = stop, 0


def _sign(
    settings: Settings, segment: Segment, docs: Docs, kept: dict[int, NDArray[np.uint64]]
) -> Packed:
    signatures = Signatures(settings)
    signing.sign_tables(segment.read(["text"], docs), docs, kept, signatures, 1, lambda _: None)
    return signatures.pack()
