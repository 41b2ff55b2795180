"""Everything that a report shows, as plain data of bounded size."""

import math

from fold_assets.insight import explanations, figures, status
from fold_assets.insight.excerpts import compared, excerpt, texts_of
from fold_assets.insight.explanations import Record
from fold_assets.store.store import Store

MOST_BARS = 100
MOST_CLUSTERS = 10
MOST_SOURCES = 12
MOST_RELEASES = 10
NEAR_PAIRS = 12
HIGHER_PAIRS = 2
HIGHER_STEPS = (0.6, 0.7, 0.8, 0.9)
PAIR = {"context": 12, "budget": 1600}


def gather(store: Store) -> Record:
    """One connection is held throughout, so all figures are of the same moment."""
    with store.connect():
        totals, settings = status.summary(store), store.settings
        del totals["by_cycle"]
        totals["releases"] = len(totals["releases"])
        clusters, totals["clusters"] = figures.largest_clusters(store, MOST_CLUSTERS)
        near, higher = _chosen_pairs(store, settings.threshold)
        docs = [row["doc"] for row in clusters + near + higher]
        known = explanations.described(store, docs + [pair["twin"] for pair in near + higher])
        texts = texts_of(store, known.values())
        counts = figures.similarities(store)
        lowest = min([math.floor(settings.threshold * 100 + 1e-9), *counts])

        def shown(pair: Record) -> Record:
            return {
                "similarity": pair["similarity"],
                "document": known[pair["doc"]],
                "twin": known[pair["twin"]],
                "difference": compared(texts.get(pair["twin"]), texts.get(pair["doc"]), **PAIR),
            }

        return {
            "totals": totals,
            "duplicates_by_twin": figures.twin_decisions(store),
            "cycles": figures.over_cycles(store, MOST_BARS),
            "similarities": [
                {"from": hundredth / 100, "duplicates": counts.get(hundredth, 0)}
                for hundredth in range(lowest, 101)
            ],
            "clusters": [
                {**known[row["doc"]], **row, "excerpt": excerpt(texts.get(row["doc"]))}
                for row in clusters
            ],
            "between_sources": figures.between_sources(store, MOST_SOURCES),
            "near_pairs": list(map(shown, near)),
            "higher_pairs": list(map(shown, higher)),
            "releases": figures.latest_releases(store, MOST_RELEASES),
        }


def _chosen_pairs(store: Store, threshold: float) -> tuple[list[Record], list[Record]]:
    """The pairs nearest the threshold, and a few that show what a higher one would mean."""
    near = figures.pairs_from(store, 0, 2, NEAR_PAIRS)
    near.sort(key=lambda pair: (pair["similarity"], pair["doc"]))
    reached = near[-1]["similarity"] if near else threshold
    steps = [step for step in HIGHER_STEPS if step > reached]
    higher = [figures.pairs_from(store, step, step + 0.05, HIGHER_PAIRS) for step in steps]
    return near, [pair for pairs in higher for pair in pairs]
