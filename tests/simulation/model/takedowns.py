"""What a withdrawal names and takes, and which arrivals it holds out later."""

from ..rows import BLANKS, are_twins
from .judging import settle
from .state import RefusedError, Takedown, is_below


def withdraw(model, named, *, by_id, with_duplicates, purge, seen_withdrawn):
    """Take the named documents down, with what the flags add. Return all that were taken.

    `seen_withdrawn` are the documents that the store has withdrawn, or None. They settle only
    whether it named some twin in the middle of an earlier command.
    """
    documents, taken = model.documents, set(named)
    texts = {documents[doc].code for doc in named} - {""}
    for doc, document in enumerate(model.shown) if with_duplicates else ():
        if doc not in taken and (
            _is_dropped_copy(model, document, texts)
            or _was_dropped_for(model, doc, named, seen_withdrawn)
        ):
            taken.add(doc)
    if purge and by_id:
        texts = {documents[doc].code for doc in taken} - {""}
        model.purged_texts |= texts
        taken.update(model.where(lambda document: document.code in texts))
        for doc in range(len(model.shown), len(documents)):
            if documents[doc].code in texts:
                model.change(doc, purged=True)
    for doc in taken:
        own = documents[doc]
        bars = with_duplicates and doc in named and not own.purged and own.code not in BLANKS
        if bars and own.bars_from is None:
            model.change(doc, bars_from=len(model.shown))
        model.change(doc, taken_down=True, purged=own.purged or purge)
        model.takedowns |= {Takedown(own.row, model.sources[own.source], purge)}
    settle(model)
    return taken


def _is_dropped_copy(model, document, texts):
    if document.code not in texts or document.decision in ("admitted", "reference"):
        return False
    is_blank = document.code in BLANKS
    if is_blank or document.decision == "contaminated":
        return model.either(("copy", document.decision, is_blank))
    return True


def _was_dropped_for(model, doc, named, seen_withdrawn):
    document = model.documents[doc]
    if not document.dropped_for.isdisjoint(named):
        return True
    if (document.perhaps_dropped_for | document.twins).isdisjoint(named):
        return False
    if seen_withdrawn is not None and document.decision != "withdrawn":
        return doc in seen_withdrawn
    return model.either()


def select(model, ids, sources, *, all_matches, skip_unknown):
    """Return the documents that have these ids and lie in these sources. None means any."""
    documents = model.documents
    inside = [doc for doc, d in enumerate(documents) if sources is None or d.source in sources]
    named = [doc for doc in inside if ids is None or documents[doc].id in ids]
    reasons = []
    if any(doc >= len(model.shown) for doc in named):
        reasons.append("pending|not committed")
    for id_ in ids or ():
        own = [documents[doc] for doc in named if documents[doc].id == id_]
        if not own and not skip_unknown:
            reasons.append("no document")
        if not all_matches and _is_ambiguous(model, own):
            reasons.append("all.matches")
    if reasons:
        raise RefusedError("|".join(reasons))
    return {*named, *_other_versions(model, named)}


def _is_ambiguous(model, documents):
    sources = {model.sources[document.source] for document in documents}
    if len({source.path or source.content for source in sources}) < 2:
        return False
    if len({document.code for document in documents}) < 2:
        return any(document.purged for document in documents) and model.either()
    apart = not sources <= related(model, model.sources[documents[0].source])
    return apart or model.either()


def _other_versions(model, named):
    """Yield the named records as they are in the other versions of their inputs."""
    for doc, old in enumerate(model.shown):
        for new in (model.documents[other] for other in named if doc not in named):
            same = old.row.id == new.row.id if new.row.id else old.code == new.code
            source, other = model.sources[new.source], model.sources[old.source]
            if same and old.source != new.source and other in related(model, source):
                is_sure = source.path and source.path == other.path and old.code and not old.purged
                if (is_sure and not new.purged and not old.row.id) or model.either(
                    ("version", old.source, bool(old.row.id))
                ):
                    yield doc
                break


def other_versions_of(model, sources, place):
    """Return the further sources that a path names, through a copy or a move."""
    linked = {*sources, *(h.source for h in model.holders if is_below(h.path, place))}
    near = set().union(*(related(model, model.sources[number]) for number in linked))
    return {
        number
        for number, source in enumerate(model.sources)
        if number not in sources and source in near
        if any(is_below(path, place) for path in source.earlier_paths)
        or model.either(("input", number if number in linked else source.path or number))
    }


def related(model, source):
    """Return the sources that any chain of paths, copies and moves links to this one."""
    places = {other: set(other.places) for other in (source, *model.sources)}
    for takedown in model.takedowns:
        places.setdefault(takedown.source, set(takedown.source.places))
    for holder in model.holders:
        places[model.sources[holder.source]] |= {holder.path} - {None}
    found, reached = {source}, set(places[source])
    while more := {other for other in places if other not in found and places[other] & reached}:
        found |= more
        reached.update(*(places[other] for other in more))
    return found


def screen(model, doc):
    """Take an arriving document down if a rule holds it out."""
    own = model.documents[doc]
    source = model.sources[own.source]
    verdicts = [(_returns(model, rule, own, source), rule.purge) for rule in model.takedowns]
    verdicts.append((own.code in model.purged_texts, True))
    if any(are_twins(own.code, code) for code in model.barred_texts):
        verdicts.append((None if own.reference else True, False))

    def holds(found):
        return True in found or (None in found and model.either())

    purged = holds([verdict for verdict, purge in verdicts if purge])
    if purged or holds([verdict for verdict, purge in verdicts if not purge]):
        model.change(doc, taken_down=True, purged=purged)
        model.takedowns |= {Takedown(own.row, source, purged, certain=False)}


def _returns(model, rule, document, source):
    """Return whether the document is the rule's record, or None if the manual does not say."""
    old, new = rule.row, document.row
    if rule.source.reference != document.reference and not rule.purge:
        return False
    if old.id is None:
        if old.code != new.code:
            return False
        certain = rule.certain and old.code != "" and new.id is None
    elif new.id is None and old.code == new.code:
        # A version without any ids knows its records by their text.
        certain = rule.certain and old.code != "" and not any(row.id for row in source.rows)
    elif old.id != new.id:
        return False
    elif old.code == new.code:
        return (rule.certain and old.code != "") or None
    else:
        certain = rule.certain
    if certain and rule.source.places & source.places:
        return True
    return None if rule.source in related(model, source) else False
