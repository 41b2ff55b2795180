"""The benchmarks that a store is kept clear of, and the files with their passages."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from fold_assets.common import files
from fold_assets.errors import StoreError
from fold_assets.store.database import Connection, insert, records
from fold_assets.store.standing import LATEST
from fold_assets.store.store import Store
from fold_native.disk import sync
from fold_native.passages import IN_PART

PASSAGES = pa.schema(
    {
        "item_id": pa.string(),
        "field": pa.string(),
        "text": pa.large_string(),
        "match": pa.int8(),
        "context": pa.int64(),
        "template": pa.large_list(pa.int64()),
    }
)
"""The last three are those of `fold_native.passages.Rules`."""
_OF_FORMAT_2 = {"match": IN_PART, "context": 0, "template": []}


@dataclass(frozen=True)
class Benchmark:
    """One input. Benchmarks count from 1, and no two that are in force have one name."""

    number: int
    name: str
    location: str
    sha256: str
    passages_sha256: str
    min_overlap: float
    fields: list[str]
    items: int
    passages: int
    too_short: int
    rejected: int
    protected: int | None
    """The items that have a passage. This and `left_out` are None if it is `outdated`."""
    left_out: list[str] | None

    @property
    def outdated(self) -> bool:
        """Whether it was registered in format 2, in which each field was one passage."""
        return self.protected is None

    def stated(self) -> dict[str, Any]:
        """What the ledger says of it: all that is known, except where it lay."""
        known = {name: value for name, value in asdict(self).items() if value is not None}
        return {name: value for name, value in known.items() if name != "location"}


def _select(store: Store, where: str, *parameters: object) -> list[Benchmark]:
    query = f"SELECT * EXCLUDE (entry) FROM registered_benchmarks WHERE {where} ORDER BY number"
    with store.connect() as connection:
        return [Benchmark(**row) for row in records(connection, query, *parameters)]


def in_force(store: Store, entry: int = LATEST) -> list[Benchmark]:
    """Those that were registered and not withdrawn, after that entry of the ledger."""
    gone = "SELECT number FROM withdrawn_benchmarks WHERE entry <= $1"
    return _select(store, f"entry <= $1 AND number NOT IN ({gone})", entry)


def ever_registered(store: Store) -> list[Benchmark]:
    return _select(store, "true")


def counts(store: Store) -> list[dict[str, Any]]:
    """The view `benchmarks`."""
    with store.connect() as connection:
        return records(connection, "SELECT * FROM benchmarks")


def registered_by(store: Store, entry: int) -> list[Benchmark]:
    return _select(store, "entry = ?", entry)


def record(connection: Connection, entry: int, added: list[Benchmark]) -> None:
    rows = pa.Table.from_pylist(list(map(asdict, added)))
    insert(connection, "registered_benchmarks", rows, entry=entry)


def record_withdrawal(connection: Connection, entry: int, numbers: list[int]) -> None:
    insert(connection, "withdrawn_benchmarks", pa.table({"number": numbers}), entry=entry)


def passages_file(store: Store, sha256: str) -> Path:
    return store.benchmarks_dir / f"{sha256}.json"


def save_passages(store: Store, passages: pa.Table) -> str:
    """Returns the hash that names the file. Unless an entry records it, a writer sweeps it away."""
    content = json.dumps(passages.cast(PASSAGES).to_pydict(), ensure_ascii=False)
    sha256 = hashlib.sha256(content.encode()).hexdigest()
    store.benchmarks_dir.mkdir(exist_ok=True)
    sync(store.root)
    files.replace_text(passages_file(store, sha256), content)
    return sha256


def load_passages(store: Store, benchmark: Benchmark) -> pa.Table:
    path = passages_file(store, benchmark.passages_sha256)
    content = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(content).hexdigest() != benchmark.passages_sha256:
        raise StoreError(
            f"benchmarks/{path.name}, which holds the passages of {benchmark.name}, "
            f"{'has changed' if content else 'is missing'}; restore it from a backup"
        )
    columns = json.loads(content)
    missing = {name: [value] * len(columns["text"]) for name, value in _OF_FORMAT_2.items()}
    return pa.table(missing | columns, schema=PASSAGES)
