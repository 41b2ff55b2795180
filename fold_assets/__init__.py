"""The pipeline: readers, the store, the Dagster assets and the command line."""
