"""Folders that are more than their files. One module a layout; `selection` applies them all."""
