"""A daily crawl feeds two corpora. docs/dagster.md walks through it.

In this folder: dagster dev -f definitions.py
"""

import os
import random
from pathlib import Path

import dagster as dg
import polars as pl

from fold_assets import corpus_definitions

STORES = Path(os.environ.get("EXAMPLE_STORES", Path(__file__).parent / "stores"))
BACKFILL_CRON = os.environ.get("EXAMPLE_CRON", "*/2 * * * *")
PAGES_A_DAY = 100


class CrawlConfig(dg.Config):
    redact: str = ""


def page(number: int) -> str:
    words = random.Random(number).choices(range(5000), k=60)
    return " ".join(f"word{word}" for word in words) + f" by author{number % 7}"


@dg.asset(partitions_def=dg.DailyPartitionsDefinition("2026-01-01", end_date="2026-02-01"))
def crawl(context: dg.AssetExecutionContext, config: CrawlConfig) -> pl.DataFrame:
    """Made-up pages. A fifth of each day's were there the day before."""
    day = context.partition_time_window.start.day
    first = day * PAGES_A_DAY * 4 // 5
    texts = [f"{page(number)} seen on day {day}" for number in range(first, first + PAGES_A_DAY)]
    if config.redact:
        texts = [text.replace(config.redact, "[redacted]") for text in texts]
    ids = [f"{context.partition_key}/{row}" for row in range(len(texts))]
    return pl.DataFrame({"id": ids, "text": texts})


@dg.asset(
    ins={"docs": dg.AssetIn(["web", "admitted_corpus"])},
    partitions_def=dg.DynamicPartitionsDefinition(name="web_cycle"),
)
def word_counts(docs: pl.LazyFrame) -> dg.MaterializeResult:
    """The words that one cycle added to the corpus."""
    counts = docs.select(documents=pl.len(), words=pl.col("text").str.count_matches(r"\S+").sum())
    return dg.MaterializeResult(metadata=counts.collect().row(0, named=True))


defs = dg.Definitions.merge(
    # Any executor works. This one spares a backfill the start of a process for each step.
    dg.Definitions(assets=[crawl, word_counts], executor=dg.in_process_executor),
    # Each day is judged as it arrives.
    corpus_definitions("web", store=STORES / "web", upstream=crawl),
    # Only near-exact copies go, and the days wait for a scheduled backfill.
    corpus_definitions(
        "archive", store=STORES / "archive", upstream=crawl, threshold=0.99, cron=BACKFILL_CRON
    ),
)
