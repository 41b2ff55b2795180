"""Committing cycles, and the corrections that they belong to."""

from ..rows import are_twins
from . import takedowns
from .judging import decide, settle
from .state import Checkpoint


def commit_pending(model, until=None):
    """Commit the pending cycles in order. Readers see a correction whole or not at all."""
    while model.committed < (until or len(model.cycles)):
        model.may_stop()
        if correction := model.cycles[model.committed].correction:
            _correct(model, correction)
        else:
            _commit(model)


def may_finish_correction(model):
    """Finish a half-done correction, which a user cannot tell from one that has not begun."""
    pending = model.cycles[model.committed :]
    for correction in dict.fromkeys(cycle.correction for cycle in pending):
        if not correction or not model.either():
            return
        commit_pending(model, until=correction.last)
        return


def _commit(model, waiting=frozenset()):
    cycle = model.cycles[model.committed]
    new = range(cycle.start, cycle.stop)
    for doc in new:
        takedowns.screen(model, doc)
    settle(model, new, waiting)
    model.clock += 1
    model.checkpoints.append(_checkpoint(model, cycle))


def _correct(model, correction):
    leaving = correction.replaced | correction.copied
    old = model.where(lambda document: document.source in leaving)
    for doc in old:
        model.change(doc, superseded=True)
        decide(model, doc, "withdrawn")
    waiting = frozenset(doc for doc in old if not model.documents[doc].is_indexed)
    while model.committed < correction.last:
        _commit(model, waiting)
    return_copies(model, correction)
    settle(model)
    model.checkpoints[-1] = _checkpoint(model, model.cycles[model.committed - 1])


def return_copies(model, correction):
    """Bring back what a copy still holds. The manual leaves open in which order that is judged."""
    for doc in model.where(lambda document: document.source in correction.copied):
        own, model.exact = model.documents[doc], False
        twins = model.where(lambda other, own=own: are_twins(own.code, other.code))
        perhaps = own.perhaps_dropped_for.union(twins) - {doc}
        model.change(doc, superseded=False, perhaps_dropped_for=perhaps)


def _checkpoint(model, cycle):
    state = {name: getattr(model, name) for name in Checkpoint._fields}
    return Checkpoint(**state | {"documents": tuple(model.documents[: cycle.stop])})
