"""Immutable datasets cut from a store, and the check of one against its manifest."""
