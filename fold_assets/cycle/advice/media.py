"""Telling the user what an ingest took for media."""

from fold_assets.columns.media import MEDIA_KEY
from fold_assets.columns.twin_keys import made_from
from fold_assets.store import segments
from fold_assets.store.store import Store


def media_columns(store: Store, first_cycle: int) -> list[str]:
    """Return the columns that were taken for media, from this cycle on."""
    stored = segments.of_cycles(store, first_cycle)
    keyed = (segment for segment in stored if MEDIA_KEY in segment.key_columns())
    return sorted({name for segment in keyed for name in made_from(segment.schema(), MEDIA_KEY)})


def media_advice(columns: list[str]) -> str:
    """Return what to say after an ingest that took these columns for media."""
    return (
        f"Took {', '.join(map(repr, columns))} for media: rows are twins only if their media "
        "are the same. A new store with --ignore-media compares the text alone"
    )
