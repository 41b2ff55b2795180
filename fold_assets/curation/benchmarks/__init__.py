"""Keeping out the documents that quote an evaluation set."""
