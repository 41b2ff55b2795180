"""Taking the items out of a column of lists or maps."""

import pyarrow as pa
import pyarrow.compute as pc


def list_items(lists: pa.Array) -> pa.Array:
    """Return the items of all the lists, one after another."""
    return lengths_and_items(lists)[1]


def lengths_and_items(values: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Return the length of each list or map, and all their items. A map's are its entries."""
    if pa.types.is_map(values.type):
        # Arrow's `view` and `cast` give an inner column of the null type the wrong length.
        kind, own = pa.list_(values.type.field(0)), values.buffers()[:2]
        values = pa.Array.from_buffers(
            kind, len(values), own, offset=values.offset, children=[values.values]
        )
    lengths = pc.list_value_length(values).cast(pa.int64())
    # Where there is no item, Arrow's `flatten` fails for JSON and UUIDs, however deep they lie.
    if not pc.max(lengths).as_py():
        return lengths, pa.nulls(0, values.type.value_type)
    return lengths, values.flatten()
