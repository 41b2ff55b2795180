"""The nodes of all shards in one numbering, one shard after another."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fold_assets.index.shards.holders import Holders
from fold_assets.index.shards.scatter import Rows, grouped


class Nodes:
    """Reads like the array of each node's document, but fetches only what is asked for."""

    def __init__(self, holders: Holders) -> None:
        self._holders = holders
        counts = holders.send((shard, "count") for shard in range(holders.count))
        self._firsts = np.cumsum([0, *counts])

    def __len__(self) -> int:
        return int(self._firsts[-1])

    def __getitem__(self, chosen: Any) -> Rows:
        nodes = np.arange(*chosen.indices(len(self))) if isinstance(chosen, slice) else chosen
        nodes = np.asarray(nodes)
        nodes = np.flatnonzero(nodes) if nodes.dtype == bool else nodes.astype(np.int64)
        flat = nodes.ravel()
        groups = enumerate(grouped(self._shard_of(flat), self._holders.count))
        asked = [(shard, places) for shard, places in groups if len(places)]
        answers = self._holders.send(
            (shard, "docs", flat[places] - self._firsts[shard]) for shard, places in asked
        )
        docs = np.empty(len(flat), np.int64)
        for (_, places), answer in zip(asked, answers, strict=True):
            docs[places] = answer
        return docs.reshape(nodes.shape)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Rows:
        return np.asarray(self[:], dtype)

    def bitmaps(self, start: int, stop: int) -> NDArray[np.uint64]:
        edges = np.clip(self._firsts, start, stop)
        shards = np.flatnonzero(np.diff(edges)).tolist()
        spans = [(shard, *(edges[shard : shard + 2] - self._firsts[shard])) for shard in shards]
        asked = ((s, "index", "bitmaps", int(a), int(b)) for s, a, b in spans or [(0, 0, 0)])
        return np.concatenate(list(self._holders.send(asked)))

    def links(self, node: int) -> Rows:
        (shard,) = self._shard_of(np.array([node])).tolist()
        first = int(self._firsts[shard])
        (links,) = self._holders.send([(shard, "index", "links", node - first)])
        return np.asarray(links, np.int64) + first

    def _shard_of(self, nodes: Rows) -> Rows:
        if len(nodes) and not 0 <= nodes.min() <= nodes.max() < len(self):
            raise IndexError(f"the index has {len(self)} nodes")
        return self._firsts.searchsorted(nodes, "right") - 1
