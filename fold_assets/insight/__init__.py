"""Answers about what a store decided: `explain` and `report`. Nothing here writes to it."""
