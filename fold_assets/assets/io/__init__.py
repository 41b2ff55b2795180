"""The IO managers."""
