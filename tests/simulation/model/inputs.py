"""Which files an ingest reads, which it leaves out as known, and what a correction replaces."""

from contextlib import suppress

from ..rows import are_twins, made_up_id
from .cycles import commit_pending
from .state import Correction, Cycle, Document, Holder, RefusedError, Source, StoppedError, is_below


def ingest(model, files, step):
    """Register the files, which are pairs of a path and its rows, and commit all cycles."""
    for at, (path, rows) in enumerate(files):
        if not step.append and _looks_like_a_correction(model, path, rows, step, files[:at]):
            # The files before it stay, as after an interruption.
            model.ways.interrupted = True
            with suppress(StoppedError):
                _add(model, [] if step.replace else files[:at], step)
                commit_pending(model)
            raise RefusedError("looks like a correction")
    model.may_stop()
    (_replace if step.replace else _add)(model, files, step)
    commit_pending(model)


def holders(model):
    """Return the pairs of a source and a file that holds its content, the first holder first."""
    gone, current = _replaced(model), {}
    for holder in model.holders:
        current.pop((holder.source, holder.path), None)
        if holder.holds and holder.source not in gone:
            current[holder.source, holder.path] = True
    return list(current)


def _replaced(model):
    return {s for cycle in model.cycles if cycle.correction for s in cycle.correction.replaced}


def _stored(model, number):
    """Return how many rows of that source the store has. A rewind may have removed the rest."""
    return sum(document.source == number for document in model.documents)


def _looks_like_a_correction(model, path, rows, step, before):
    """Return True in the plainest case, False without any edited row, and else either."""
    if path is None or step.source or not (step.replace or _is_known(model, path)):
        return False
    olds = [old for source in model.sources for old in enumerate(source.rows)]
    olds += [old for _, earlier in before for old in enumerate(earlier)]
    known = {None, *(row.id for _, row in olds)}
    if not any(_is_edit(new, old, known) for new in enumerate(rows) for old in olds):
        return False
    own = [n for n, source in enumerate(model.sources) if source.path == path]
    if len(own) == 1 and (own[0], path) in holders(model) and not step.replace:
        old = [d for d in model.shown if d.source == own[0] and not d.taken_down]
        ids, texts = {row.id for row in rows}, {row.code for row in rows}
        is_plain = (
            len(old) == len(model.sources[own[0]].rows) == len({d.row.id for d in old})
            and len(ids - {None}) == len(rows)
            and all(d.row.id and d.reference == step.reference for d in old)
            and all(source.rows != rows for source in model.sources)
            and all(earlier != rows for _, earlier in before)
        )
        pairs = [(r, d) for r in rows for d in old if r.id == d.id and are_twins(r.code, d.code)]
        is_kept = 4 * len({r.code for r, _ in pairs}) >= min(len(rows), len(old))
        if is_plain and is_kept and any(d.code not in texts for _, d in pairs):
            return True
    return model.either()


def _is_known(model, path):
    return any(holder.path == path for holder in model.holders)


def _is_edit(new, old, known_ids):
    """Return whether two pairs of a line and a row may be one record, with a similar text."""
    (line, row), (old_line, old_row) = new, old
    # Rows are also paired by their order, in which some may have been added or deleted.
    is_paired = line == old_line or old_row.id is None or row.id in known_ids
    return is_paired and row.code != old_row.code and are_twins(row.code, old_row.code)


def _add(model, files, step):
    cutter, copies = _Cutter(model, step), []
    for path, rows in files:
        source = Source(path, rows, step.reference, _earlier_paths(model, path))
        known = _known_as(model, source, step)
        if known is None:
            cutter.add(source)
        elif known < len(model.sources):
            cutter.add_rest(known, path)
            if model.sources[known].reference == step.reference:
                copies.append((known, path))
    cutter.end_cycle()
    stopped = False
    for count in cutter.safe_points:
        if stopped := model.stops():
            truncate(model, count)
            break
    for number, path in copies:
        held = number < len(model.sources) and (number, path) not in holders(model)
        if held and path and not model.stops():
            first = next(d.cycle for d in model.documents if d.source == number)
            model.holders.append(Holder(first, number, path))
    if stopped:
        commit_pending(model)
        raise StoppedError


def _known_as(model, source, step):
    """Return the source that stands for this file, None to read it, or an unused number."""
    same = [
        number
        for number, other in enumerate(model.sources)
        if other.content == source.content and (other.reference or not source.reference)
    ]
    if step.force:
        # The same command again finishes what an interrupted one began.
        own = [n for n in same if model.sources[n].path == source.path] if step.resumes else []
        return next((number for number in own if model.either()), None)
    if current := [number for number in same if number not in _replaced(model)]:
        return min(
            current,
            key=lambda number: (
                _stored(model, number) < len(source.rows),
                model.sources[number].reference != source.reference,
            ),
        )
    # Content that was replaced either stays out or is read again.
    return len(model.sources) if same and model.either() else None


def _earlier_paths(model, path):
    same = (source.earlier_paths for source in model.sources if path and source.path == path)
    return frozenset().union(*same)


def _replace(model, files, step):
    places = [*step.paths, *([step.source] if step.source else [])]
    current = holders(model)
    old = [
        (number, path)
        for number, path in current
        if model.sources[number].reference == step.reference
        and (any(is_below(path, place) for place in places) or _has_moved(model, number, step))
    ]
    if step.source and not any(
        is_below(path, step.source) or _has_moved(model, n, step) for n, path in old
    ):
        raise RefusedError("none can be replaced")
    unchanged = {} if step.force else _unchanged(model, files, old)
    now = [(number, path) for path, number in unchanged.items()]
    fresh = {path: rows for path, rows in files if path not in unchanged}
    leaving = [holder for holder in old if holder not in now]
    staying = {number for number, _ in {*current, *now} - set(leaving)}
    firsts = dict(reversed(current))
    copied = frozenset(
        number
        for number, path in leaving
        if number in staying
        and path == firsts[number]
        and (path in fresh or number not in unchanged.values())
    )
    replaced = frozenset(number for number, _ in leaving) - staying

    first, cutter = len(model.cycles) + 1, _Cutter(model, step)
    moved = {step.source, *_earlier_paths(model, step.source)} - {None}
    for path, rows in fresh.items():
        cutter.add(Source(path, rows, step.reference, _earlier_paths(model, path) | moved))
    cutter.end_cycle(even_if_empty=not fresh and bool(replaced or copied))
    last = len(model.cycles)
    if replaced or copied:
        correction = Correction(first, last, replaced, copied)
        for number in range(first - 1, last):
            model.cycles[number] = model.cycles[number]._replace(correction=correction)
    cycle = min(first, last)
    model.holders += [Holder(cycle, n, path, False) for n, path in leaving if n in staying]
    model.holders += [Holder(cycle, *holder) for holder in now if holder not in old]


def _has_moved(model, number, step):
    """Return whether `source` names this version by a path that its input has left."""
    source = model.sources[number]
    # A file that moved unchanged has no version of its own at the new path.
    paths = {holder.path for holder in model.holders if holder.source == number}
    versions = {holder.source for holder in model.holders if holder.path in paths}
    left = {h.path for h in model.holders if h.source in versions and not h.holds} - {None}
    is_former = step.source in source.earlier_paths | left
    return is_former and model.either(("moved", source.path))


def _unchanged(model, files, old):
    """Return the source of each file whose content one of the old files had, whole."""
    left, known, found = list(old), {path for _, path in old}, {}
    for path, rows in sorted(files, key=lambda file: file[0] not in known):
        alike = [
            (number, other)
            for number, other in sorted(left, key=lambda holder: holder[0])
            if model.sources[number].rows == rows and _stored(model, number) == len(rows)
        ]
        if alike:
            left.remove(holder := min(alike, key=lambda holder: holder[1] != path))
            found[path] = holder[0]
    return found


def truncate(model, count):
    """Forget the cycles after the first `count`, and all that came with them."""
    del model.cycles[count:], model.checkpoints[count:]
    del model.documents[model.cycles[-1].stop if count else 0 :]
    del model.sources[1 + max((document.source for document in model.documents), default=-1) :]
    model.holders = [holder for holder in model.holders if holder.cycle <= count]


class _Cutter:
    """Numbers the documents of one command and cuts them into cycles."""

    def __init__(self, model, step):
        self._model, self._step = model, step
        self.safe_points = [len(model.cycles)]
        """An interruption may leave any of these numbers of cycles registered."""

    def add(self, source):
        model = self._model
        model.sources.append(source)
        model.holders.append(Holder(len(model.cycles) + 1, len(model.sources) - 1, source.path))
        self.add_rest(len(model.sources) - 1, source.path)

    def add_rest(self, number, path):
        """Add the rows that the store lacks, as they are read from that path."""
        model, source = self._model, self._model.sources[number]
        for line in range(_stored(model, number) + 1, len(source.rows) + 1):
            row, cycle = source.rows[line - 1], len(model.cycles) + 1
            id_ = row.id or made_up_id(path, source.rows, line)
            model.documents.append(Document(row, id_, number, line, cycle, self._step.reference))
            if len(model.documents) - self._start == self._step.cycle_size:
                self.end_cycle()
        if not self._step.pack:
            self.end_cycle()

    def end_cycle(self, even_if_empty=False):
        model = self._model
        if even_if_empty or len(model.documents) > self._start:
            self.safe_points = sorted({*self.safe_points, len(model.cycles)})
            model.cycles.append(Cycle(self._start, len(model.documents)))

    @property
    def _start(self):
        return self._model.cycles[-1].stop if self._model.cycles else 0
