"""The preset `paper` with and without SIMD, and with and without cached popcounts."""

import numpy as np

from fold_assets.common.progress import Progress
from fold_assets.comparison.corpus import SignedCorpus
from fold_assets.comparison.methods import Contender
from fold_assets.comparison.results import Row
from fold_assets.comparison.tables import Columns
from fold_assets.comparison.trials import run_trial
from fold_native.runtime import kernel

# Whether it uses SIMD, whether it caches, and the paper's documents a second.
VARIANTS = {
    "scalar": (False, False, 176),
    "SIMD": (True, False, 344),
    "cached popcounts": (False, True, 372),
    "both": (True, True, 569),
}

COLUMNS: Columns = {
    "variant": ("Variant", "s"),
    "kernel": ("Kernel", "s"),
    "documents_per_second": ("Documents/s", ",.0f"),
    "speedup": ("Speed-up", ".1f"),
    "paper_documents_per_second": ("Paper: documents/s", ","),
    "paper_speedup": ("speed-up", ".1f"),
    "changed_decisions": ("Changed decisions", ","),
}


def run(corpus: SignedCorpus, threads: int, progress: Progress) -> list[Row]:
    """Throughput is that of the corpus's last part, when the index is at its largest."""
    rows: list[Row] = []
    last, first = corpus.parts[-1], None
    for name, (simd, cached, paper) in VARIANTS.items():
        metric = "bitmap" if cached else "bitmap-uncached"
        contender = Contender("paper", metric, kernel() if simd else "scalar")
        with progress(name, len(corpus)) as advance:
            trial = run_trial(contender, corpus, threads, advance)
        first = first or trial
        seconds = sum(trial.seconds[-1].values())
        rows.append(
            {
                "variant": name,
                "kernel": contender.kernel,
                "documents_per_second": (last.stop - last.start) / seconds,
                "speedup": sum(first.seconds[-1].values()) / seconds,
                "paper_documents_per_second": paper,
                "paper_speedup": paper / VARIANTS["scalar"][2],
                "changed_decisions": int(np.count_nonzero(trial.dropped != first.dropped)),
            }
        )
    return rows
