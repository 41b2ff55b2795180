"""Every kind of step, with how often it is drawn. A new feature adds its own kind here."""

from .ingesting import Ingest, RegisterBenchmark, WithdrawBenchmark
from .looking import Explain, ExplainText, Frames, Report, Status
from .releasing import Release
from .upkeep import LoseIndex, Reindex, Verify
from .withdrawing import Rewind, Withdraw

WEIGHTS = {
    Ingest: 30,
    Withdraw: 22,
    Release: 10,
    Rewind: 7,
    RegisterBenchmark: 4,
    WithdrawBenchmark: 3,
    Status: 6,
    Explain: 4,
    ExplainText: 2,
    Frames: 2,
    Report: 1.5,
    Verify: 2,
    Reindex: 1.5,
    LoseIndex: 1,
}
