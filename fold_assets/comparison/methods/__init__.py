"""The methods that can be compared, one a file."""

from dataclasses import dataclass, replace

from fold_assets.comparison.methods.brute_force import BruteForce
from fold_assets.comparison.methods.dpk import Dpk
from fold_assets.comparison.methods.engine import Engine
from fold_assets.comparison.methods.milvus import Milvus
from fold_assets.comparison.methods.prefix_filter import PrefixFilter
from fold_assets.comparison.methods.protocol import Method
from fold_native.settings import GraphSettings, Settings

LABELS = {
    "verified": "verified",
    "paper": "paper",
    "brute-force": "Brute-force MinHash",
    "prefix-filter": "Prefix-Filter",
    "dpk": "DPK's scheme",
    "milvus-4": "Milvus topK 4 (reimplementation)",
    "milvus-160": "Milvus topK 160 (reimplementation)",
    "faiss-hamming": "FAISS (Hamming)",
    "faiss-jaccard": "FAISS (Jaccard), on our graph",
}


@dataclass(frozen=True)
class Contender:
    """A method by name. The ablation gives it another metric or kernel."""

    name: str
    metric: str = "bitmap"
    kernel: str | None = None

    def settings(self, settings: Settings) -> Settings:
        """The preset also chooses how duplicates inside a batch are found."""
        return replace(settings, preset="verified" if self.name == "verified" else "paper")

    def graph(self) -> GraphSettings:
        metric = "lanes" if self.name == "faiss-jaccard" else self.metric
        return replace(GraphSettings.of(self.settings(Settings()).preset), metric=metric)

    def create(self, settings: Settings, threads: int) -> Method:
        settings, graph = self.settings(settings), self.graph()
        match self.name:
            case "verified" | "paper" | "faiss-jaccard":
                return Engine(settings, graph, threads)
            case "brute-force":
                return BruteForce(settings, threads)
            case "prefix-filter":
                return PrefixFilter(settings, threads)
            case "dpk":
                return Dpk(settings, threads)
            case "milvus-4" | "milvus-160":
                return Milvus(settings, threads, int(self.name.removeprefix("milvus-")))
            case "faiss-hamming":
                # Imported this late so that its memory is charged to no other method.
                from fold_assets.comparison.methods.faiss_hamming import FaissHamming

                return FaissHamming(settings, graph, threads)
        raise ValueError(f"no method is called {self.name!r}")
