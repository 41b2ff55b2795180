"""What a rewind removes, and what it keeps."""

from .cycles import return_copies
from .inputs import truncate
from .judging import settle
from .state import Checkpoint, RefusedError


def drop_pending(model):
    model.may_stop()
    truncate(model, model.committed)


def rewind(model, cycle, undo_curation):
    if cycle > model.committed:
        raise RefusedError("cycle")
    target = model.checkpoints[cycle - 1] if cycle else Checkpoint()
    if any(release.through > cycle for release in model.releases.values()):
        raise RefusedError("release")
    if any(release.clock > target.clock for release in model.releases.values()):
        model.may_refuse("release")
    now = list(model.shown)
    if undo_curation and any(a.purged != b.purged for a, b in zip(target.documents, now)):  # noqa: B905
        raise RefusedError("purge|release")
    correction = model.cycles[cycle - 1].correction if cycle else None
    model.may_stop()

    truncate(model, cycle)
    model.documents, model.exact = list(target.documents), target.exact
    if undo_curation:
        for name in ("takedowns", "purged_texts", "barred_texts", "benchmarks"):
            setattr(model, name, getattr(target, name))
    else:
        _keep_curation(model, now, target)
    if correction and correction.last > cycle:
        shorter = correction._replace(last=cycle)
        for number in range(correction.first - 1, cycle):
            model.cycles[number] = model.cycles[number]._replace(correction=shorter)
        return_copies(model, correction)
    model.clock += 1
    settle(model)


def _keep_curation(model, now, target):
    """Carry the takedowns over. The manual leaves open in which order they apply again."""
    count = len(model.documents)
    model.barred_texts |= {own.code for own in now[count:] if own.bars_from is not None}
    for doc, own in enumerate(now[:count]):
        since = frozenset(twin for twin in own.dropped_for if twin < count)
        model.change(
            doc,
            taken_down=own.taken_down,
            purged=own.purged,
            bars_from=None if own.bars_from is None else min(own.bars_from, count),
            perhaps_dropped_for=model.documents[doc].perhaps_dropped_for | since,
        )
    model.exact &= (model.takedowns, model.benchmarks) == (target.takedowns, target.benchmarks)
