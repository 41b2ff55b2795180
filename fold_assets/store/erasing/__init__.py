"""Leaving in the store's files only what may stay after a purge, the schema included."""
