"""Dagster's record of a store, and running jobs into it from this process."""
