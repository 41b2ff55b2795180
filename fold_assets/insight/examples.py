"""A few pairs of twins to look at."""

from dataclasses import dataclass

from fold_assets.store import segments
from fold_assets.store.database import records
from fold_assets.store.store import Store


@dataclass(frozen=True)
class Twins:
    id: str
    twin_id: str
    similarity: float
    text: str
    twin_text: str


def short_twins(store: Store, last_cycle: int) -> list[Twins]:
    """From each cycle, the shortest duplicate that is not a mere copy of its twin."""
    with store.connect() as connection:
        pairs = records(
            connection,
            """SELECT doc, twin_doc, id, twin_id, similarity FROM decisions
               WHERE decision = 'duplicate' AND similarity < 1 AND cycle <= ?
               QUALIFY row_number() OVER (PARTITION BY cycle ORDER BY bytes, doc) = 1
               ORDER BY doc""",
            last_cycle,
        )
    found = []
    for pair in pairs:
        text, twin_text = segments.texts(store, [pair.pop("doc"), pair.pop("twin_doc")])
        found.append(Twins(**pair, text=text or "", twin_text=twin_text or ""))
    return found
