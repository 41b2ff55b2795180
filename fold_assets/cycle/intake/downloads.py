"""What remote files held when they were downloaded, so that a known one need not come again."""

import json
from collections.abc import Sequence

import pyarrow as pa

from fold_assets.readers import Input
from fold_assets.store.database import insert
from fold_assets.store.store import Store

# Of the keys in `meta`. They say nothing of what the store holds, so a rewind leaves them true.
PREFIX = "download:"


class Downloads:
    """The size and the hash of each version of a remote file."""

    def __init__(self, store: Store, inputs: Sequence[Input]) -> None:
        """Gives their size and hash to those of `inputs` whose version was seen before."""
        self._store = store
        self._unsaved: dict[str, str] = {}
        self._saved: dict[str, str] = {}
        if keys := [PREFIX + file.version for file in inputs if file.version]:
            with store.connect() as connection:
                connection.register("versions", pa.table({"key": keys}))
                query = "SELECT key, value FROM meta SEMI JOIN versions USING (key)"
                self._saved = dict(connection.execute(query).fetchall())
        for file in inputs:
            if seen := self._saved.get(f"{PREFIX}{file.version}"):
                file.adopt(*json.loads(seen))

    def note(self, file: Input) -> None:
        """Call this once the file is read or found to be a repeat, and before it is released."""
        if file.version:
            key, value = PREFIX + file.version, json.dumps([file.size, file.sha256()])
            if self._saved.get(key) != value:
                self._unsaved[key] = value

    def save(self) -> None:
        if not self._unsaved:
            return
        rows = pa.table({"key": list(self._unsaved), "value": list(self._unsaved.values())})
        with self._store.transaction() as connection:
            connection.register("versions", rows)
            connection.execute("DELETE FROM meta WHERE key IN (SELECT key FROM versions)")
            insert(connection, "meta", rows)
        self._saved |= self._unsaved
        self._unsaved = {}
