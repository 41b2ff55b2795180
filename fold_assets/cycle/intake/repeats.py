"""Telling new content from content that the store holds already, wholly or in part."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fold_assets.cycle.intake import holders
from fold_assets.cycle.intake.datasets import Origin, is_same_input
from fold_assets.cycle.intake.holders import Holder
from fold_assets.readers import Input, ReadOptions
from fold_assets.store import cycles, deliveries, place_rows, places, sources
from fold_assets.store.database import scalar
from fold_assets.store.ledger import canonical
from fold_assets.store.place_names import dropped_at, spellings
from fold_assets.store.source_names import ORIGIN_PREFIX
from fold_assets.store.sources import MARK_PREFIX, Source
from fold_assets.store.store import Store

log = logging.getLogger("fold_dedup")


@dataclass
class Known:
    source: Source
    last_row: int | None
    """Set if the store holds the file only up to this row."""
    claimed: bool = False


class Repeats:
    """A command's view of the content in the store.

    Two kinds of input are taken although their content is known: any with `force`, and a
    one-document file whose twin came in the same command, since each document gets a decision.
    For those the content cannot tell how far an interrupted command had come, so such a command
    leaves a mark until it ends, and its rerun counts the sources since the mark as its own.
    A command that will `replace` is registered whole, so it neither leaves a mark nor heeds one.
    """

    def __init__(
        self,
        store: Store,
        inputs: Sequence[Input],
        read: ReadOptions,
        *,
        force: bool,
        replace: bool,
        reference: bool,
    ) -> None:
        # To replace, take even known content: it may be that of a version that was replaced.
        self._store, self._read, self._force = store, read, force or replace
        self._resumable = not replace
        self._origins: dict[int, Origin] = dict(sources.origins(store))
        command = canonical([force, [file.location for file in inputs]])
        self._mark = MARK_PREFIX + hashlib.sha256(command.encode()).hexdigest()
        self._sizes: set[int] = set()
        self._by_hash: dict[str, list[Known]] = defaultdict(list)
        self._own: dict[tuple[str, str], list[Known]] = defaultdict(list)
        with store.connect() as connection:
            self.next_source: int = 1 + (scalar(connection, "SELECT max(source) FROM sources") or 0)
            since = store.meta(self._mark) if self._resumable else None
            self._marked = since is not None
            self._first_own: int = since or self.next_source
            # A set that came in as ordinary input must still be able to become a reference.
            registered = cycles.registered(store)
            self._counting = {c.number for c in registered if c.reference or not reference}
            self._other_kind = {c.number for c in registered if c.reference != reference}
            self._gone = deliveries.gone(store)
            self._copies: list[Holder] = []
            self._sizes_asked: set[int] = set()
            self._recall({file.size for file in inputs})

    def _recall(self, sizes: set[int]) -> None:
        """Learn of the sources of those sizes that the store had before this command."""
        if sizes := sizes - self._sizes_asked:
            self._sizes_asked |= sizes
            for source, last_row in sources.with_sizes(self._store, sizes):
                if source.cycle in self._counting:
                    self._remember(Known(source, last_row))

    def may_hold(self, file: Input) -> bool:
        """Whether it is likely to be left out, as far as can be told without reading it."""
        return not file.has_size or (file.size in self._sizes and not self._force)

    def has_size(self, size: int) -> bool:
        """Whether `find` needs the hash of a file of that size."""
        return size in self._sizes

    def find(self, file: Input) -> Known | None:
        """The source that stands for this file, or None if the file is to be taken as new."""
        if not file.has_size:
            file.local()
        self._recall({file.size})
        if file.size not in self._sizes:
            return None
        sha256 = file.sha256()
        own = self._alike(file, self._own.get((sha256, file.location), []))
        if resumed := next((known for known in own if not known.claimed), None):
            resumed.claimed = True
            return resumed
        if self._force:
            return None
        matches = own or self._alike(file, self._by_hash.get(sha256, []))
        current = [known for known in matches if known.source.source not in self._gone]
        if not current:
            # All of it stays out, also the rows that a rewind took before it was replaced.
            old = (known.source for known in matches if self._stays_out(file, known.source))
            return next((Known(source, last_row=None) for source in old), None)
        found = min(current, key=lambda k: (k.last_row is not None, not self._is_own_kind(k)))
        if self._is_own_kind(found):
            self._copies.append(Holder(found.source, file.location, file.query))
        return found

    def _is_own_kind(self, known: Known) -> bool:
        return known.source.cycle not in self._other_kind

    def _stays_out(self, file: Input, replaced: Source) -> bool:
        """An old version at its own path does not undo its correction."""
        paths = spellings(self._store.root, file.location)
        lying = places.lying_at(self._store, [file.location, *paths, *dropped_at(paths)])
        if not any((replaced.source, replaced.location) == each[:2] for each in lying):
            return False
        log.warning(
            "%s has content that was replaced, so it stays out; --replace takes it in again",
            file.location,
        )
        return True

    def record_copies(self) -> None:
        """Call this when the command ends, in whatever way."""
        if not self._copies:
            return
        numbers = [copy.source.source for copy in self._copies]
        known = holders.current(self._store, holders.OF_SOURCES, numbers)
        registered, known_before = {holder.source for holder in known}, set(known)
        new = [
            copy
            for copy in dict.fromkeys(self._copies)
            if copy.source in registered and copy not in known_before and not _is_link(copy)
        ]
        if new:
            with self._store.transaction() as connection:
                holders.record(self._store, new, hold=True)
                place_rows.record(connection, [holders.sighting(self._store, c) for c in new])

    def _alike(self, file: Input, same_bytes: list[Known]) -> list[Known]:
        origins = (self._origins.get(known.source.source, {}) for known in same_bytes)
        return [
            known
            for known, origin in zip(same_bytes, origins, strict=True)
            if is_same_input(file, known.source, origin, self._read)
        ]

    def add(self, source: Source, origin: Origin) -> None:
        self._origins[source.source] = origin
        self.next_source += 1
        self._remember(Known(source, None, claimed=True))

    def origin(self, source: Source) -> Origin:
        return self._origins[source.source]

    def mark(self, registered: Sequence[Source]) -> None:
        """Call this in the transaction that registers those sources."""
        for source in registered:
            if origin := self._origins[source.source]:
                self._store.set_meta(f"{ORIGIN_PREFIX}{source.source}", origin)
        needed = self._force or any(source.whole_file for source in registered)
        if needed and self._resumable and not self._marked:
            self._store.set_meta(self._mark, self._first_own)
            self._marked = True

    def finish(self) -> None:
        if self._marked:
            with self._store.transaction():
                self._store.set_meta(self._mark, None)

    def _remember(self, known: Known) -> None:
        source = known.source
        own = source.source >= self._first_own
        self._sizes.add(source.size)
        if own:
            self._own[source.sha256, source.location].append(known)
        if not (own and source.whole_file):
            self._by_hash[source.sha256].append(known)


def _is_link(copy: Holder) -> bool:
    """Another name of the original changes with it, and must not keep its old content in."""
    with suppress(OSError):
        other = copy.source.location
        return copy.location != other and Path(copy.location).samefile(other)
    return False
