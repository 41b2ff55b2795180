"""Times fold-dedup against its peers, and against its own size. See docs/performance.md."""
