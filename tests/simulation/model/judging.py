"""The definition of a duplicate, the `keep` rules, and judging again."""

from ..rows import BLANKS, are_twins, quotes

JUDGED = ("admitted", "duplicate")


def held_as(model, document):
    """Return the decision that no twin can change, or None if the document is to be judged."""
    if document.taken_down or document.superseded:
        return "withdrawn"
    if document.code in BLANKS:
        return "blank"
    if document.reference:
        return "reference"
    return "contaminated" if quotes(document.code, model.benchmarks) else None


def rank(keep, document):
    """Return a key that is higher for the better document."""
    rule, score = keep.partition(":")[0], document.row.score
    if rule in ("max", "min"):
        return () if score is None else (float(score) * (1 if rule == "max" else -1),)
    return ({"first": 0, "newest": document.cycle, "longest": len(document.row.text)}[rule],)


def indexed_twins(model, code):
    documents = enumerate(model.documents)
    return frozenset(doc for doc, d in documents if d.is_indexed and are_twins(code, d.code))


def settle(model, new=(), waiting=frozenset()):
    """Apply the holds, judge the new documents, and then those that have lost their twin.

    The duplicates of the documents in `waiting` are left for later.
    """
    documents = model.documents
    present = range(new[-1] + 1 if new else len(model.shown))
    for doc in present:
        held, decision = held_as(model, documents[doc]), documents[doc].decision
        if held not in (None, decision) or (held is None and decision not in JUDGED):
            decide(model, doc, held or "pending")
    references = [doc for doc in present if documents[doc].decision == "reference"]
    for doc in present if references else ():
        own = documents[doc]
        twins = frozenset(r for r in references if are_twins(own.code, documents[r].code))
        if twins and own.decision == "admitted":
            decide(model, doc, "duplicate", twins)
    for doc in _best_first(model, (doc for doc in new if documents[doc].decision == "pending")):
        _contend(model, doc)
    for doc in _best_first(model, [doc for doc in present if _is_orphan(model, doc, waiting)]):
        twins = indexed_twins(model, documents[doc].code)
        decide(model, doc, "duplicate" if twins else "admitted", twins)


def decide(model, doc, decision, twins=frozenset()):
    document = model.documents[doc]
    unseen = document.perhaps_dropped_for | document.twins
    model.change(doc, decision=decision, twins=twins, perhaps_dropped_for=unseen)


def _best_first(model, docs):
    return sorted(docs, key=lambda doc: rank(model.keep, model.documents[doc]), reverse=True)


def _contend(model, doc):
    """Admit a new document if it outranks all its twins, which it then displaces."""
    documents, own = model.documents, rank(model.keep, model.documents[doc])
    twins = indexed_twins(model, documents[doc].code)
    stronger = frozenset(
        twin
        for twin in twins
        if documents[twin].decision != "admitted" or rank(model.keep, documents[twin]) >= own
    )
    decide(model, doc, "duplicate" if stronger else "admitted", stronger)
    for twin in () if stronger else twins:
        decide(model, twin, "duplicate", frozenset({doc}))


def _is_orphan(model, doc, waiting):
    document = model.documents[doc]
    if document.twins & waiting:
        model.exact &= document.twins <= waiting
        return False
    lost = any(not model.documents[twin].is_indexed for twin in document.twins)
    return lost or document.decision == "pending"
