"""Whether recall holds, by the samples of a cycle and of those just before it."""

from dataclasses import dataclass, field

from fold_assets.cycle.recall.measurement import Measurement
from fold_assets.cycle.recall.metrics import below_floor, measurement_of, note_of, remedy
from fold_assets.store import evaluations
from fold_assets.store.ledger import Entry
from fold_assets.store.store import Store

POOLED_CYCLES = 20


@dataclass(frozen=True)
class Verdict:
    holds: bool | None
    """None if none of the cycles measured anything."""
    words: str
    figures: dict[str, float] = field(default_factory=dict)


def judge_recall(store: Store, entry: Entry) -> Verdict:
    """Judge the recent samples together, since a small cycle's says little by itself."""
    own = measurement_of(entry)
    samples = [
        (Measurement(**recall), admitted, dropped)
        for recall, admitted, dropped in evaluations.recall_samples(store, entry, POOLED_CYCLES)
        if recall["probes"] or recall["audited"]
    ]
    if not samples:
        return Verdict(None, f"Recall was not measured. {note_of(entry)}")
    pooled = Measurement(
        (own or samples[0][0]).floor,
        **{
            name: sum(getattr(sample, name) for sample, _, _ in samples)
            for name in ("probes", "probes_found", "audited", "audit_leaked")
        },
    )
    figures = {"recall_floor": pooled.floor, "cycles_measured": len(samples)}
    figures |= {"probe_sample": pooled.probes, "audit_sample": pooled.audited}
    found = []
    if pooled.probes:
        rate = pooled.probe_recall
        figures |= {"probe_recall": rate.value, "probe_low": rate.low, "probe_high": rate.high}
        found.append(f"{rate.hits:,} of {rate.sample:,} probes were found")
    if pooled.audited:
        figures["audit_leak_rate"] = pooled.leak_rate.value
        found.append(f"{pooled.audit_leaked:,} of {pooled.audited:,} audited documents leaked")

    audited = [sample for sample in samples if sample[0].audited]
    problem = below_floor(pooled, sum(s[1] for s in audited), sum(s[2] for s in audited))
    where = f"In {len(samples)} recent cycle{'s' * (len(samples) > 1)}"
    # Good cycles before it must not hide a fall that this one shows beyond doubt.
    if not problem and own:
        beyond_doubt = own.probes_fall_short() and own.probe_recall.high < own.floor
        if beyond_doubt or not own.probes_fall_short():
            problem = below_floor(own, *samples[0][1:])
            where = "In this cycle" if problem else where
    if problem:
        return Verdict(False, f"{where}, {problem}; {remedy(entry)}", figures)
    unmeasured = "" if own and (own.probes or own.audited) else " This cycle measured nothing."
    return Verdict(True, f"{where}, {' and '.join(found)}.{unmeasured}", figures)
