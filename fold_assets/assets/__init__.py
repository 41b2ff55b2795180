"""The Dagster assets, one a file. One partition is one cycle."""
