"""Reading the view `places` in tests."""

from fold_assets.store import older_places


def inputs(store):
    """Return the sources of each input, having checked that just those share a place."""
    with store.connect() as connection:
        query = "SELECT list(source ORDER BY source) FROM places WHERE {} GROUP BY place ORDER BY 1"
        found, sharing = (
            [row[0] for row in connection.execute(query.format(where)).fetchall()]
            for where in ("turn = 0", "true")
        )
        every = connection.execute("SELECT source FROM sources ORDER BY source").fetchall()
    assert sorted((source,) for versions in found for source in versions) == every
    assert all(any({*some} <= {*versions} for versions in found) for some in sharing)
    return found


def worked_out_again(store):
    """Return the same, once the places were worked out as for a store of an older format."""
    with store.lock(), store.transaction() as connection:
        connection.execute("DELETE FROM source_places")
        older_places.record(connection)
    return inputs(store)
