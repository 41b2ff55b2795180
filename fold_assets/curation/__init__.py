"""Deciding where documents stand, and changing that after the fact."""
