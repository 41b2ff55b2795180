"""Our engine alone."""

from benchmarks.programs.shards import serve
from fold_native import Deduplicator

if __name__ == "__main__":
    serve(lambda texts: Deduplicator(0.7).add(texts).admitted)
