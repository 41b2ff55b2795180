"""Deduplication with a store. The names here are its public surface: see docs/python-api.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from fold_assets.common.version import __version__
from fold_native.errors import FoldError

if TYPE_CHECKING:
    from fold_assets.common.report import Report
    from fold_assets.component import CorpusComponent
    from fold_assets.corpus import Corpus
    from fold_assets.definitions import corpus_definitions

__all__ = ["Corpus", "CorpusComponent", "FoldError", "Report", "__version__", "corpus_definitions"]

# Imported on first use: every module of the package, and each worker on a cluster, runs this file.
_HOMES = {
    "Corpus": "corpus",
    "Report": "common.report",
    "corpus_definitions": "definitions",
    "CorpusComponent": "component",
}


def __dir__() -> list[str]:
    """`dg` finds the component by it."""
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
