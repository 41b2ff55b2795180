"""A committed cycle's metrics, from its entry in the ledger and the times of its steps."""

from collections.abc import Mapping
from typing import Any

from fold_assets.cycle.recall.intervals import Rate
from fold_assets.cycle.recall.measurement import Measurement
from fold_assets.store.cycles import Cycle
from fold_assets.store.ledger import Entry


def measurement_of(entry: Entry) -> Measurement | None:
    recorded = entry.details.get("recall")
    return Measurement(**recorded) if recorded else None


def metrics_of(
    cycle: Cycle, entry: Entry, seconds: Mapping[str, float], run_seconds: float
) -> dict[str, Any]:
    """The cycle's row of the table `eval_metrics`.

    The run's time includes Dagster's own, but not the reading, nor steps that an earlier run took.
    """
    total = max(sum(seconds.values()), cycle.read_seconds + run_seconds)
    measured = measurement_of(entry)
    counts = measured or Measurement(0)
    return {
        "cycle": cycle.number,
        "documents": cycle.documents,
        "admitted": entry.admitted,
        "duplicates": entry.duplicates,
        "duplicate_rate": entry.duplicates / max(cycle.documents, 1),
        "seconds": total,
        "measuring_seconds": seconds.get("measuring", 0.0),
        "documents_per_second": cycle.documents / total,
        "search_budget": entry.ef,
        "next_search_budget": entry.next_ef,
        "recall_floor": measured.floor if measured else None,
        **_columns("self_search", "rate", counts.self_search),
        **_columns("probe", "recall", counts.probe_recall),
        **_columns("audit", "leak_rate", counts.leak_rate),
        "note": note_of(entry),
    }


def _columns(prefix: str, name: str, rate: Rate) -> dict[str, float | None]:
    figures = (rate.value, rate.low, rate.high) if rate.sample else (None, None, None)
    names = (f"{prefix}_{name}", f"{prefix}_low", f"{prefix}_high")
    return {f"{prefix}_sample": rate.sample, **dict(zip(names, figures, strict=True))}


def note_of(entry: Entry) -> str | None:
    """Return why the cycle left a measure out, or None if it took all three."""
    measured = measurement_of(entry)
    if measured is None:
        return "The cycle judged no document against the corpus."
    if not entry.admitted:
        return "No self-search and no audit: the cycle admitted nothing."
    samples = {
        "probes": measured.probes,
        "self-search": measured.self_searched,
        "audit": measured.audited,
    }
    if left_out := [name for name, size in samples.items() if not size]:
        return f"The budget allowed no {', no '.join(left_out)}; --measure-share raises it."
    return None


def shortfall(entry: Entry) -> str | None:
    """Return how the cycle's own recall is below its floor and what follows, if it is."""
    measured, dropped = measurement_of(entry), entry.duplicates + entry.details.get("displaced", 0)
    problem = measured and below_floor(measured, entry.admitted, dropped)
    return f"{problem}; {remedy(entry)}" if problem else None


def below_floor(measured: Measurement, admitted: int, dropped: int) -> str | None:
    """Return how a measurement of so many documents is below its floor, if it is."""
    if measured.probes_fall_short():
        recall = f"{measured.probe_recall.value:.3f} on {measured.probes:,} probes"
    elif (ceiling := measured.audit_ceiling(admitted, dropped)) < measured.floor:
        recall = f"at most {ceiling:.3f} by an audit of {measured.audited:,} documents"
    else:
        return None
    return f"recall is {recall}, below the floor of {measured.floor:g}"


def remedy(entry: Entry) -> str:
    """Return what is done, or can be done, about a shortfall in this cycle."""
    if entry.next_ef > entry.ef:
        return f"the search budget rises from {entry.ef} to {entry.next_ef}"
    if entry.details["settings"]["preset"] == "paper":
        return "the preset paper misses twins near the threshold, and verified does not"
    return "a larger search budget is no help, and `fold-dedup reindex` may be"
