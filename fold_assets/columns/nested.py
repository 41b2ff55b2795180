"""Taking a column of structs or lists apart, and putting it together again."""

import pyarrow as pa
import pyarrow.compute as pc

from fold_assets.columns.convert import lists
from fold_assets.columns.list_items import list_items


def children(values: pa.Array) -> list[pa.Array]:
    """A struct's members, or the one array of all the lists' items."""
    return list(values.flatten()) if pa.types.is_struct(values.type) else [list_items(values)]


def with_children(values: pa.Array, changed: list[pa.Array]) -> pa.Array:
    """The same structs or lists around other `children`, of the same types."""
    kind, nulls = values.type, values.is_null()
    if pa.types.is_struct(kind):
        return pa.StructArray.from_arrays(changed, fields=list(kind), mask=nulls)
    lengths = pc.list_value_length(values).cast(pa.int64()).fill_null(0)
    offsets = pa.concat_arrays([pa.array([0]), pc.cumulative_sum(lengths)])
    if pa.types.is_fixed_size_list(kind):
        return lists(offsets, changed[0], nulls).cast(kind)
    return lists(offsets, changed[0], nulls, kind)
