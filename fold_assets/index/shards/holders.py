"""Who holds the shards: this process, or one actor each. Both give the same answers."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Protocol

from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.work import Cluster
from fold_assets.index.shards.shard import Shard

Message = tuple[Any, ...]
"""A shard's number, the name of one of its methods, and the arguments."""

# One for a shard to work on, and one on its way.
MESSAGES_A_SHARD = 2


class Holders(Protocol):
    count: int

    def send(self, messages: Iterable[Message]) -> Iterator[Any]:
        """The answers, in order. Messages are drawn only as there is room for them."""

    def share(self, value: object) -> object:
        """What stands for a value in the messages to many shards, so that it is sent once."""

    def close(self) -> None:
        """Have every shard forget what it has not saved."""


class InProcess:
    def __init__(self, folders: list[Path], threads: int | None) -> None:
        self.count = len(folders)
        self._shards = [Shard(folder, n, self.count, threads) for n, folder in enumerate(folders)]

    def send(self, messages: Iterable[Message]) -> Iterator[Any]:
        return (self._shards[number](*message) for number, *message in messages)

    def share(self, value: object) -> object:
        return value

    def close(self) -> None:
        for shard in self._shards:
            shard.close()


class Actors:
    """The actors outlive this object. Those that have died are replaced by the next."""

    def __init__(self, folders: list[Path], threads: int | None, cluster: Cluster) -> None:
        self.count, self._folders, self._cluster = len(folders), folders, cluster
        nodes = cluster.nodes()
        share = -(-sum(nodes.values()) // max(self.count, len(nodes)))
        for number, folder in enumerate(folders):
            cluster.hire(folder, Shard(folder, number, self.count, threads or share), nodes)

    def send(self, messages: Iterable[Message]) -> Iterator[Any]:
        calls = (self._cluster.call(self._folders[number], *rest) for number, *rest in messages)
        return self._cluster.results(calls, MESSAGES_A_SHARD * self.count)

    def share(self, value: object) -> object:
        return self._cluster.share(value)

    def close(self) -> None:
        cluster = self._cluster
        living = [folder for folder in self._folders if cluster.employs(folder)]
        for folder, closed in [(folder, cluster.call(folder, "close")) for folder in living]:
            try:
                cluster.result(closed)
            except ClusterError:
                cluster.dismiss(folder)
