"""Finding the documents that quote a benchmark, and checking the proofs."""
