"""Judging best first, for the stores that keep another twin than the first."""
