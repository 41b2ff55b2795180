"""Our engine alone."""

from benchmarks.programs.shards import serve
from fold_native import Deduplicator

if __name__ == "__main__":
    deduplicator = Deduplicator(0.7)
    serve(lambda texts: deduplicator.add(texts).admitted)
