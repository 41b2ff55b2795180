"""What one corpus's assets, jobs, sensors, resources and partitions are called in Dagster."""

from dataclasses import dataclass

import dagster as dg

PARTITION_TAG = "dagster/partition"
STAGES = (
    "documents",
    "signatures",
    "batch_duplicates",
    "index_matches",
    "admitted_corpus",
    "hnsw_index",
    "eval_metrics",
)
"""The assets of a cycle."""
ORDERED = STAGES[3:]
"""These need the corpus as the cycle before left it. The others need no other cycle."""
COMMITTING = STAGES[4:]
"""A run of any of these commits its cycle."""


@dataclass(frozen=True)
class Names:
    """Without a prefix, these are the names of `fold_assets.definitions.defs`."""

    prefix: str = ""

    def of(self, name: str) -> str:
        return f"{self.prefix}_{name}" if self.prefix else name

    def asset(self, name: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, name] if self.prefix else name)

    def assets(self, names: tuple[str, ...]) -> set[dg.AssetKey]:
        return set(map(self.asset, names))

    @property
    def cycles(self) -> str:
        """The set of partitions in which each is a cycle."""
        return self.of("cycle")

    @property
    def releases(self) -> str:
        return self.of("release")


PLAIN = Names()
