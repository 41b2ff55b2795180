"""What a release says of the benchmarks that it was cleared of."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from fold_assets.curation.benchmarks import choosing, wrappings
from fold_assets.store import benchmarks
from fold_assets.store.database import QUERIED_DOCS, scalar
from fold_assets.store.quotes import QUOTES
from fold_assets.store.releases import Scope
from fold_assets.store.store import Store
from fold_native import passages
from fold_native.windows import windows

RULE = {
    "tokenizer": passages.passage_settings().tokenizer,
    "shingle_size": passages.passage_settings().shingle_size,
    "longest_stretch": passages.STRETCH,
    "least_shingles": choosing.LEAST_SHINGLES,
    "least_unspaced_shingles": choosing.LEAST_UNSPACED_SHINGLES,
    "least_tokens_alone": choosing.LEAST_TOKENS_ALONE,
    "template_items": wrappings.TEMPLATE_ITEMS,
}


def stated(store: Store, scope: Scope) -> dict[str, Any]:
    """The fields of the manifest. Without a benchmark there are none."""
    in_force = [
        each.stated()
        | {"protected": each.protected, "left_out": each.left_out, "outdated": each.outdated}
        | {"unprotected": None if each.protected is None else each.items - each.protected}
        for each in benchmarks.in_force(store, scope.entry)
    ]
    return {"benchmarks": in_force, "benchmark_rule": RULE} if in_force else {}


def schema(id_type: pa.DataType) -> pa.Schema:
    proof = map(QUOTES.field, ("item_id", "field", "overlap", "start", "end"))
    return pa.schema([("id", id_type), ("benchmark", pa.string()), *proof])


def _listed(scope: Scope) -> str:
    """The proofs that hold in the scope, less those that the release before it has."""
    base = scope.since.scope if scope.since else Scope(0, 0, None, scope.format)
    return f"""(
        SELECT q.*, own.id, own.cycle
        FROM quotes_at({scope.entry:d}) q JOIN documents own USING (doc)
        WHERE own.cycle <= {scope.through:d}
        AND NOT (q.entry <= {base.entry:d} AND own.cycle <= {base.through:d}))"""


def count(store: Store, scope: Scope) -> int:
    with store.connect() as connection:
        return int(scalar(connection, f"SELECT count(*) FROM {_listed(scope)}"))


def rows(store: Store, scope: Scope) -> Iterator[pa.Table]:
    """With the columns of `schema`, and `cycle`."""
    with store.connect() as connection:
        stop = scalar(connection, "SELECT coalesce(max(doc) + 1, 0) FROM quotes")
    for docs in windows(stop, size=8 * QUERIED_DOCS):
        query = f"""SELECT id, name AS benchmark, item_id, field, overlap, start, "end", cycle
                    FROM {_listed(scope)}
                    WHERE doc >= {docs.start:d} AND doc < {docs.stop:d} ORDER BY doc"""
        with store.connect() as connection:
            table = connection.sql(query).to_arrow_table()
        yield table
