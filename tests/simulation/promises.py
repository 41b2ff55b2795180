"""The promises that are checked after every step, against what a user can see."""

import re
from collections import Counter
from itertools import combinations

from .model.judging import JUDGED
from .rows import are_twins, similarity

NOTE = re.compile(r"private\d+z")
TOTALS = {"duplicate": "duplicates"}
DECISIONS = ("admitted", "duplicate", "blank", "reference", "contaminated", "withdrawn")


class BrokenPromiseError(AssertionError):
    """The store did what it must not. `promise` is the promise's number, or a word."""

    def __init__(self, promise, message):
        super().__init__(f"[{promise}] {message}")
        self.promise = promise


def require(promise, holds, message):
    if not holds:
        raise BrokenPromiseError(promise, message)


def require_equal(promise, what, found, expected):
    if found != expected:
        raise BrokenPromiseError(promise, f"{what}: found {found!r}, expected {expected!r}")


def check_decisions(model, seen):
    """Compare the view `decisions` with the model, which adopts the choices that were open."""
    arrived = [(doc, d.id, d.cycle, d.line) for doc, d in enumerate(model.shown)]
    require_equal(1, "documents", [(s.doc, s.id, s.cycle, s.row) for s in seen], arrived)
    for own, found in zip(model.shown, seen, strict=True):
        name = f"document {found.doc} ({own.id}, {own.code!r})"
        is_open = not model.exact and own.decision in JUDGED and found.decision in JUDGED
        if found.decision != own.decision and not is_open:
            held_out = own.decision not in JUDGED
            promise = 4 if found.decision == "withdrawn" else 3 if held_out else "definition"
            require_equal(promise, name, found.decision, own.decision)
        twins = frozenset({found.twin_doc} - {None})
        require(1, bool(twins) == (found.decision == "duplicate"), f"{name} has the twin {twins}")
        if (found.decision, twins) != (own.decision, own.twins) or twins - own.dropped_for:
            dropped_for = own.dropped_for | twins
            model.change(found.doc, decision=found.decision, twins=twins, dropped_for=dropped_for)
    model.exact = True
    _check_twins(model, seen)
    check_apart(model, model.where(lambda document: document.decision == "admitted"), "admitted")


def _check_twins(model, seen):
    documents = model.shown
    for found in (found for found in seen if found.decision == "duplicate"):
        name = f"the twin {found.twin_doc} of document {found.doc}"
        require(1, found.twin_doc < len(documents), f"{name} does not exist")
        own, twin = documents[found.doc], documents[found.twin_doc]
        require(1, twin.is_indexed, f"{name} is {twin.decision}")
        require(1, are_twins(own.code, twin.code), f"{name} is not similar")
        require_equal(7, f"similarity to {name}", found.similarity, similarity(own.code, twin.code))


def check_apart(model, docs, called):
    """Check that these documents are no twins of each other, nor of what keeps twins out."""
    documents = model.shown
    for a, b in combinations(docs, 2):
        if are_twins(documents[a].code, documents[b].code):
            raise BrokenPromiseError(2, f"the {called} documents {a} and {b} are twins")
    for barring, other in enumerate(documents):
        first = 0 if other.decision == "reference" else other.bars_from
        for doc in docs if first is not None else ():
            if doc >= first and are_twins(documents[doc].code, other.code):
                message = f"the {called} document {doc} is a twin of {barring}, which bars twins"
                raise BrokenPromiseError(3, message)


def check_stored_text(model, stored):
    """Check that the store's files hold each document's text and columns, unless it is purged."""
    for doc, own in enumerate(model.documents):
        texts = stored.texts.get(doc, set())
        if own.purged and stored.is_tidy:
            require(5, not any(texts), f"the text of the purged document {doc} is still stored")
        elif not own.purged and doc < len(model.shown):
            require(4, own.row.text in texts, f"the text of document {doc} is lost or changed")
            require(4, own.row.note in stored.notes, f"a column of document {doc} is lost")
    if stored.is_tidy:
        check_no_purged_note(model, stored.notes, "the store")


def check_no_purged_note(model, notes, where):
    purged = {own.row.note for own in model.documents if own.purged}
    purged |= {rule.row.note for rule in model.takedowns if rule.purge}
    left = notes & purged - {own.row.note for own in model.documents if not own.purged}
    require(5, not left, f"{where} holds {sorted(left)}, of purged records")


def check_status(model, status):
    """Check the totals that `status` and the report share."""
    counts = Counter(own.decision for own in model.shown)
    expected = {TOTALS.get(name, name): counts[name] for name in DECISIONS}
    expected |= {"documents": len(model.shown), "cycles": model.committed}
    expected |= {"pending_cycles": len(model.cycles) - model.committed}
    require_equal(7, "totals", {name: status[name] for name in expected}, expected)
    names = {benchmark["name"] for benchmark in status["benchmarks"]}
    require_equal(7, "benchmarks", names, model.benchmarks)
    quoting = sum(benchmark["contaminated"] for benchmark in status["benchmarks"])
    require(7, quoting >= counts["contaminated"], "the benchmarks count too few documents")
    for counted in status["by_cycle"][: model.committed]:
        check_first_judgements(model, counted)


def check_first_judgements(model, counted):
    """Check the counts of one cycle, as it was first judged."""
    require(7, counted["cycle"] <= model.committed, f"cycle {counted['cycle']} is not committed")
    cycle, then = model.cycles[counted["cycle"] - 1], model.checkpoints[counted["cycle"] - 1]
    counts = Counter(own.decision for own in then.documents[cycle.start :])
    names = {**TOTALS, "withdrawn": "taken_down"}
    found = {name: counted.get(names.get(name, name), counts[name]) for name in DECISIONS}
    expected = {name: counts[name] for name in DECISIONS}
    for each in (found, expected) if not then.exact else ():
        each["admitted"] += each.pop("duplicate")
    require_equal(7, f"the counts of cycle {counted['cycle']}", found, expected)
