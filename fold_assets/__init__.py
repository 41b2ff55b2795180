"""The pipeline: readers, the store, the Dagster assets and the command line."""

__version__ = "0.1.0"
