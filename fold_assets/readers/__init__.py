"""Turns the files that people have into chunks of documents."""

from fold_assets.readers.chunks import Chunk, Rejected
from fold_assets.readers.discovery import Discovery, discover
from fold_assets.readers.errors import InputError
from fold_assets.readers.inputs import Input
from fold_assets.readers.options import ReadOptions
from fold_assets.readers.reading import Reading, read

__all__ = [
    "Chunk",
    "Discovery",
    "Input",
    "InputError",
    "ReadOptions",
    "Reading",
    "Rejected",
    "discover",
    "read",
]
