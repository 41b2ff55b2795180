"""Documents with the same text, byte for byte, and the same media, in any group of `--within`."""

import hashlib
from collections.abc import Iterator

import numpy as np

from fold_assets.store import segments, standing
from fold_assets.store.standing import GIVEN, NO_DOCS, Docs
from fold_assets.store.store import Store
from fold_native.windows import windows

TEXTS_AT_ONCE = 4096
_SIZED = "SELECT doc, bytes FROM documents ANTI JOIN purged USING (doc) WHERE bytes > 0"


def with_same_text(store: Store, docs: Docs, among: str) -> Docs:
    """The documents of the query `among` that have the text and the media of one of `docs`."""
    if not len(docs):
        return NO_DOCS
    given, others = (f"{_SIZED} AND doc IN {q}" for q in (GIVEN, f"(SELECT doc FROM ({among}))"))
    # Only texts whose length is on both sides are read.
    docs, found = (
        standing.select(store, docs, f"FROM ({one}) SEMI JOIN ({other}) USING (bytes)")
        for one, other in ((given, others), (others, given))
    )
    known = set(digests(store, docs))
    return np.compress([digest in known for digest in digests(store, found)], found)


def digests(store: Store, docs: Docs) -> Iterator[tuple[bytes, int]]:
    """Yield for each document a value that only its exact copies share."""
    for part in windows(len(docs), 0, TEXTS_AT_ONCE):
        texts, media = segments.texts(store, docs[part]), segments.media_keys(store, docs[part])
        for text, key in zip(texts, media.tolist(), strict=True):
            yield hashlib.sha256((text or "").encode()).digest(), key
