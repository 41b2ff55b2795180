"""The figures of a comparison: counts for each part of each cycle, and the rates they give."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

from fold_assets.comparison.corpus import SignedCorpus
from fold_assets.comparison.methods import LABELS
from fold_assets.comparison.methods.protocol import STAGES
from fold_assets.comparison.trials import Trial
from fold_assets.comparison.truth import Score

Row = dict[str, Any]
REFERENCES = {"brute-force": "brute_force", "dpk": "dpk"}


def part_rows(
    method: str, corpus: SignedCorpus, trials: Mapping[str, Trial], score: Score
) -> Iterator[Row]:
    """The rows of the table `evaluation_parts`."""
    trial = trials[method]
    masks = {"dropped": trial.dropped, "leaked": score.leaked, "unjustified": score.unjustified}
    absent: Row = {}
    for name, column in REFERENCES.items():
        if name in trials:
            theirs = trials[name].dropped
            masks |= {f"{column}_dropped": theirs, f"{column}_agreed": theirs & trial.dropped}
        else:
            absent |= {f"{column}_dropped": None, f"{column}_agreed": None}
    for part, seconds, peak in zip(corpus.parts, trial.seconds, trial.peak_bytes, strict=True):
        yield {
            "method": method,
            "label": LABELS[method],
            "cycle_number": part.cycle,
            "timed": part.timed,
            "corpus_size": part.stop,
            "documents": part.stop - part.start,
            **{name: int(mask[part.start : part.stop].sum()) for name, mask in masks.items()},
            **absent,
            **{f"{stage}_seconds": seconds[stage] for stage in STAGES},
            "peak_bytes": peak,
        }


def summary(rows: Sequence[Row]) -> Row:
    """Throughput is that of the timed parts, or of all if none is. The rest covers every part."""

    def total(name: str, of: Sequence[Row] = rows) -> Any:
        return sum(row[name] or 0 for row in of)

    def seconds(of: Sequence[Row]) -> float:
        return float(sum(total(f"{stage}_seconds", of) for stage in STAGES))

    timed = [row for row in rows if row["timed"]] or rows
    justified = total("dropped") - total("unjustified")
    return {
        **{name: rows[-1][name] for name in ("method", "label", "corpus_size", "peak_bytes")},
        "documents_per_second": total("documents", timed) / seconds(timed),
        "seconds": seconds(rows),
        **{f"{stage}_seconds": total(f"{stage}_seconds") for stage in STAGES},
        **{name: total(name) for name in ("dropped", "leaked", "unjustified")},
        "recall_exact": _share(justified, justified + total("leaked")),
        **{
            f"recall_{column}": _share(total(f"{column}_agreed"), total(f"{column}_dropped"))
            for column in REFERENCES.values()
        },
    }


def by_method(rows: Sequence[Row]) -> list[Row]:
    """Each method's summary, with that of each of its cycles under `cycles`."""
    methods = (list(group) for _, group in groupby(rows, itemgetter("method")))
    return [{**summary(own), "cycles": _by_cycle(own)} for own in methods]


def _by_cycle(rows: Sequence[Row]) -> list[Row]:
    cycles = (list(group) for _, group in groupby(rows, itemgetter("cycle_number")))
    return [{**summary(parts), "timed": parts[-1]["timed"]} for parts in cycles]


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None
