"""Changing a corpus after the fact: references, withdrawal, purge, rewind and reindex."""
