"""What a user asks to release, and what that comes to in a given store."""

from dataclasses import asdict, dataclass

from fold_assets.releases.folders import open_folder
from fold_assets.releases.formats import FORMATS
from fold_assets.releases.manifest import MANIFEST
from fold_assets.releases.names import check_name, folder_name
from fold_assets.store import cycles, deliveries, releases
from fold_assets.store.releases import Form, Release, Scope
from fold_assets.store.store import Store
from fold_native.errors import FoldError


@dataclass(frozen=True)
class Request:
    """Without `out`, a new release goes to releases/NAME in the store.

    The name of a recorded release with no option but `out` means that release.
    """

    name: str
    out: str | None = None
    format: str | None = None
    through: int | None = None
    since: str | None = None
    cluster_size: bool | None = None
    annotate: bool | None = None
    as_input: bool | None = None

    @property
    def form(self) -> Form:
        sized = self.cluster_size or self.annotate
        return Form(bool(sized), bool(self.annotate), bool(self.as_input))


@dataclass(frozen=True)
class Plan:
    name: str
    scope: Scope
    location: str
    recorded: Release | None
    """The release of this name, if there is one. Its scope is this plan's."""
    previous: Release | None


def plan(store: Store, request: Request) -> Plan:
    """Work out what to write, or refuse. Nothing changes."""
    check_name(request.name)
    format, through, since = request.format, request.through, request.since
    if format is not None and format not in FORMATS:
        raise FoldError(f"a release's format is {' or '.join(FORMATS)}, not {format!r}")
    form = request.form
    as_recorded = (format, through, since, form) == (None, None, None, Form())
    with store.connect():
        known = releases.recorded(store)
        recorded = known.get(request.name)
        if recorded and as_recorded:
            form = recorded.scope.form
            format, since = recorded.scope.format, _base_name(recorded.scope)
        if recorded and through is None and as_recorded:
            through = recorded.scope.through
        if not (recorded and as_recorded) and (correction := deliveries.half_done(store)):
            raise FoldError(deliveries.describe_half_done(correction))
        through = _committed(store, through)
        entry = releases.last_entry_for(store, through)
    base = _base(known, since, through)
    scope = Scope(entry, through, base, format or "parquet", form, request.name)
    if scope.since and scope.since.scope.form.annotate != form.annotate:
        word = "without" if form.annotate else "with"
        raise FoldError(f"release {since!r} was cut {word} --annotate, and so is what adds to it")
    default = recorded.location if recorded else store.root / "releases" / folder_name(request.name)
    location = request.out or str(default)
    # Where it lies it can still be checked, but text that was withdrawn is never written again.
    if recorded and as_recorded and open_folder(location).read(MANIFEST) is not None:
        scope = recorded.scope
    if recorded and (change := _change(recorded.scope, scope)):
        raise FoldError(
            f"release {request.name!r} exists and a name never changes its content: {change}; "
            "choose a new name"
        )
    previous = next(reversed(known.values()), None)
    return Plan(request.name, scope, location, recorded, previous)


def _committed(store: Store, through: int | None) -> int:
    last = cycles.last_committed(store)
    if not last:
        raise FoldError("there is nothing to release: no cycle is committed in this store")
    if through is not None and not 1 <= through <= last:
        raise FoldError(f"cycle {through} is not committed: the store has cycles 1 to {last}")
    return through or last


def _base(known: dict[str, Release], since: str | None, through: int) -> Release | None:
    if since is None:
        return None
    if since not in known:
        names = ", ".join(map(repr, list(known)[-10:])) or "none"
        raise FoldError(f"there is no release {since!r} in this store; its latest are: {names}")
    base = known[since]
    if base.scope.through > through:
        raise FoldError(
            f"release {since!r} covers cycle {base.scope.through}, which is past cycle {through}"
        )
    return base


def _base_name(scope: Scope) -> str | None:
    return scope.since.name if scope.since else None


def _change(old: Scope, new: Scope) -> str | None:
    old_base, new_base = _base_name(old), _base_name(new)
    if old.through != new.through:
        return f"it runs through cycle {old.through}, not {new.through}"
    if old.format != new.format:
        return f"its format is {old.format}"
    if old.form != new.form:
        flags = [f"--{name.replace('_', '-')}" for name, on in asdict(old.form).items() if on]
        return f"it was cut with {' '.join(flags) or 'the usual columns'}"
    if old_base != new_base:
        return f"it holds what is new since {old_base!r}" if old_base else "it is a full release"
    if old.entry != new.entry:
        return (
            "documents of its cycles have since been withdrawn or judged again, "
            "or the benchmarks have changed"
        )
    return None
