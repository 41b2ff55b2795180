"""What shapes decisions: `Settings` for a corpus's whole life, `GraphSettings` for one index."""

from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any, Self

from fold_native.errors import FoldError

PRESETS = ("verified", "paper")
TOKENIZERS = ("words", "whitespace", "character", "code")
METRICS = ("bitmap", "bitmap-uncached", "lanes")
MOST_EF = 65536


def _require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise FoldError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def require_whole(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise FoldError(f"{name} must be a whole number from {least} to {most}, not {value!r}")


@dataclass(frozen=True)
class Settings:
    """Two documents are twins when their shingle sets reach `threshold` in Jaccard similarity."""

    threshold: float = 0.7
    preset: str = "verified"
    tokenizer: str = "words"
    shingle_size: int = 5
    ignore_marks: bool = False
    """Whether accents and optional vowel marks are dropped from tokens."""

    def __post_init__(self) -> None:
        threshold: object = self.threshold
        if not isinstance(threshold, Real) or not 0.5 <= float(threshold) <= 1:
            raise FoldError(f"threshold must be a number from 0.5 to 1, not {threshold!r}")
        object.__setattr__(self, "threshold", float(self.threshold))
        _require_choice("preset", self.preset, PRESETS)
        _require_choice("tokenizer", self.tokenizer, TOKENIZERS)
        require_whole("shingle_size", self.shingle_size, 1, 64)
        if self.ignore_marks not in (True, False):
            raise FoldError(f"ignore_marks must be true or false, not {self.ignore_marks!r}")
        object.__setattr__(self, "ignore_marks", bool(self.ignore_marks))

    def recorded(self) -> dict[str, Any]:
        """Return the settings as files and hashes hold them, which omit a switch that is off."""
        return {name: value for name, value in asdict(self).items() if value is not False}

    def shingling(self) -> dict[str, Any]:
        """Return those of the recorded settings that decide a text's shingles."""
        names = ("tokenizer", "shingle_size", "ignore_marks")
        return {name: value for name, value in self.recorded().items() if name in names}


@dataclass(frozen=True)
class GraphSettings:
    """The shape of the HNSW graph and of the band table in front of it."""

    m: int = 16
    """Links a node on the upper layers; the base layer has twice as many."""
    ef_construction: int = 32
    """Candidates from which a new node's links are chosen."""
    ef_search: int = 32
    """The search budget: candidates kept during a walk. Twice as many bands are looked up."""
    bucket_size: int = 32
    """Documents kept under one band key. `paper` has no band table."""
    metric: str = "bitmap"
    """What the graph measures. The other two exist to repeat the paper's comparisons."""

    def __post_init__(self) -> None:
        require_whole("m", self.m, 2, 256)
        require_whole("ef_construction", self.ef_construction, 1, MOST_EF)
        require_whole("ef_search", self.ef_search, 1, MOST_EF)
        require_whole("bucket_size", self.bucket_size, 1, 1024)
        _require_choice("metric", self.metric, METRICS)

    @classmethod
    def of(cls, preset: str) -> Self:
        _require_choice("preset", preset, PRESETS)
        return cls(m=128, ef_construction=512, ef_search=400) if preset == "paper" else cls()
