"""A seeded simulation of whole histories of a store. docs/simulation.md describes it."""
