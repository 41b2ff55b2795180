"""Why a document was kept or dropped."""

from fold_assets.insight import explanations, quotations
from fold_assets.insight.excerpts import compared, excerpt, texts_of
from fold_assets.insight.explanations import Record
from fold_assets.releases.appeared import appeared
from fold_assets.store import cycles, releases
from fold_assets.store.store import Store
from fold_native.errors import FoldError

SUGGESTED_IDS = 3


def explain(store: Store, wanted: str, limit: int) -> Record:
    """Explain the first `limit` documents of an id, each with up to `limit` of its duplicates."""
    with store.connect():
        docs, count = explanations.with_id(store, wanted, limit) if _is_text(wanted) else ([], 0)
        if not count:
            raise FoldError(_not_found(store, wanted))
        settings = store.settings
        return {
            "threshold": settings.threshold,
            "preset": settings.preset,
            "count": count,
            "documents": [_explained(store, doc, limit) for doc in docs],
        }


def _explained(store: Store, doc: int, limit: int) -> Record:
    history = explanations.history(store, doc)
    duplicates, count = explanations.duplicates_of(store, doc, limit)
    twins = [step["twin_doc"] for step in history if step["twin_doc"] is not None]
    known = explanations.described(store, [doc, *twins, *duplicates])
    for step in history:
        step["twin_id"] = known.get(step["twin_doc"], {}).get("id")
    own = known[doc]
    twin = known[history[-1]["twin_doc"]] if own["decision"] == "duplicate" else None
    texts, late = texts_of(store, filter(None, [own, twin])), appeared(store)
    return {
        **own,
        "excerpt": excerpt(texts.get(doc)),
        "purged": explanations.is_purged(store, doc),
        "releases": list(releases.holding(store, [doc], late)),
        "twin": twin and {**twin, "releases": list(releases.holding(store, [twin["doc"]], late))},
        "similarity": twin and history[-1]["similarity"],
        "difference": twin and compared(texts.get(twin["doc"]), texts.get(doc)),
        "quote": quotations.of_document(store, doc),
        "duplicate_count": count,
        "duplicates": [{**known[d], "similarity": value} for d, value in duplicates.items()],
        "history": history,
    }


def _is_text(argument: str) -> bool:
    """Bytes of an argument that are not UTF-8 arrive as surrogates, which no id holds."""
    return not any("\ud800" <= character <= "\udfff" for character in argument)


def _not_found(store: Store, wanted: str) -> str:
    message = f"no document has the id {wanted!r}"
    if wanted and _is_text(wanted):
        like = explanations.ids_containing(store, wanted, SUGGESTED_IDS)
        message += f"; ids that contain it: {', '.join(map(repr, like))}" if like else ""
    if pending := cycles.pending(store):
        message += f"; cycle {pending[0].number} and any later are not committed yet"
    return message
