"""The index of admitted documents. docs/how-it-works.md describes its parts and its files."""

from fold_native.index.evidence import Evidence
from fold_native.index.index import Index

__all__ = ["Evidence", "Index"]
