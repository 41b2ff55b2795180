"""The FOLD engine."""
