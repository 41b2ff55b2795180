"""The text that may be shown of stored documents. That of a withdrawn one never is."""

from collections.abc import Iterable
from dataclasses import asdict

from fold_assets.insight.difference import difference
from fold_assets.insight.explanations import Record
from fold_assets.store import segments
from fold_assets.store.store import Store

EXCERPT_CHARACTERS = 240


def texts_of(store: Store, documents: Iterable[Record]) -> dict[int, str]:
    docs = [document["doc"] for document in documents if document["decision"] != "withdrawn"]
    found = zip(docs, segments.texts(store, docs), strict=True)
    return {doc: text for doc, text in found if text is not None}


def excerpt(text: str | None) -> str | None:
    if text is None:
        return None
    words = text.split(maxsplit=EXCERPT_CHARACTERS)[:EXCERPT_CHARACTERS]
    return clipped(" ".join(words), EXCERPT_CHARACTERS)


def clipped(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def compared(twin: str | None, document: str | None, **options: int) -> list[Record] | None:
    if twin is None or document is None:
        return None
    return [asdict(piece) for piece in difference(twin, document, **options)]
