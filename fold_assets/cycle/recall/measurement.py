"""The counts that a cycle's entry records of its recall, and what they mean."""

from dataclasses import dataclass

from fold_assets.cycle.recall.intervals import Rate


@dataclass(frozen=True)
class Measurement:
    floor: float
    self_searched: int = 0
    self_found: int = 0
    probes: int = 0
    probes_found: int = 0
    audited: int = 0
    audit_leaked: int = 0

    @property
    def self_search(self) -> Rate:
        return Rate(self.self_found, self.self_searched)

    @property
    def probe_recall(self) -> Rate:
        return Rate(self.probes_found, self.probes)

    @property
    def leak_rate(self) -> Rate:
        return Rate(self.audit_leaked, self.audited)

    def probes_fall_short(self) -> bool:
        return self.probes > 0 and self.probe_recall.value < self.floor

    def audit_ceiling(self, admitted: int, duplicates: int) -> float:
        """The highest recall that the audit leaves possible.

        Its sample is small beside the cycle, so one leak in it stands for very many. Only the low
        end of the interval is therefore held against the floor.
        """
        if not self.audit_leaked:
            return 1.0
        return duplicates / (duplicates + max(self.audit_leaked, self.leak_rate.low * admitted))
