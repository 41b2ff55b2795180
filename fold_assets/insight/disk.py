"""What a store takes on disk."""

from fold_assets.common.files import size_of
from fold_assets.store.store import Store


def bytes_by_part(store: Store) -> dict[str, int]:
    """Every part is listed, an empty one too. `other` is scratch, the inbox and the locks."""
    names = {
        store.segments_dir.name: "text",
        store.index_dir.name: "index",
        store.database.name: "database",
        f"{store.database.name}.wal": "database",
        store.dagster_home.name: "dagster",
        "releases": "releases",
    }
    parts = dict.fromkeys([*names.values(), "other"], 0)
    for path in store.root.iterdir():
        parts[names.get(path.name, "other")] += size_of(path)
    return {**parts, "total": sum(parts.values())}
