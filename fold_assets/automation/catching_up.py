"""The store is the truth. This tells an instance what the command or `Corpus` did to it.

Each step asks the instance first and the store second. A run that commits in between then looks
like news that is under way, and never like a cycle that was rewound.
"""

import time
from collections.abc import Iterator, Mapping
from typing import Any

import dagster as dg

from fold_assets.assets.admitted_corpus import decisions_metadata
from fold_assets.assets.dataset_release import release_metadata
from fold_assets.assets.documents import origins
from fold_assets.assets.eval_metrics import metrics_metadata
from fold_assets.assets.resources import resource
from fold_assets.assets.whole_corpus import corpus_metadata
from fold_assets.automation.rechecking import check_again
from fold_assets.cycle.outputs import Output
from fold_assets.errors import StoreBusyError
from fold_assets.runs.activity import asked_for
from fold_assets.runs.dagster_private import (
    VERSION_TAG,
    data_versions,
    forget_partitions,
)
from fold_assets.runs.instance import sync_partitions
from fold_assets.runs.names import STAGES, Names
from fold_assets.store import cycles, evaluations, ledger, releases, stage_rows, versions
from fold_assets.store.cycles import Cycle
from fold_assets.store.database import records
from fold_assets.store.deliveries import BEGINS, FINISHES
from fold_assets.store.ledger import GENESIS, Entry
from fold_assets.store.store import Store

# Dagster ends a tick after a minute. What is left over goes out with the next.
TICK_SECONDS = 20

Event = dg.AssetMaterialization


def ledger_sensor(names: Names) -> dg.SensorDefinition:
    @dg.sensor(
        name=names.of("ledger_sensor"),
        minimum_interval_seconds=10,
        default_status=dg.DefaultSensorStatus.RUNNING,
        required_resource_keys={names.of("store")},
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Shows here the cycles, withdrawals, rewinds and releases that were made elsewhere."""
        store = resource(context, names, "store").open()
        try:
            state = _state(store)
            if state != context.cursor:
                if not CatchUp(context.instance, store, names).run():
                    return dg.SkipReason("Catching up with the store")
                context.update_cursor(state)
        except StoreBusyError:
            return dg.SkipReason("The store's database is busy")
        return dg.SkipReason("This instance shows what the store holds")

    return sensor


def _state(store: Store) -> str:
    query = """SELECT (SELECT max(committed_at) FROM ledger), (SELECT count(*) FROM stages),
                      (SELECT max(registered_at) FROM registered_cycles),
                      (SELECT count(*) FROM releases WHERE published)"""
    with store.connect() as connection:
        return " ".join(map(str, connection.execute(query).fetchall()[0]))


class CatchUp:
    def __init__(self, instance: dg.DagsterInstance, store: Store, names: Names) -> None:
        self._instance, self._store, self._names = instance, store, names

    def run(self) -> bool:
        """Returns whether nothing is left to tell."""
        deadline, complete = time.monotonic() + TICK_SECONDS, True
        rewound = self._forget_rewound()
        for events in (self._cycles(), self._entries(rewound), self._releases()):
            for event in events:
                if event is None:
                    complete = False
                    continue
                self._instance.report_runless_asset_event(event)
                if time.monotonic() > deadline:
                    return False
        # Last, or a scheduled backfill might take a committed cycle for a missing one.
        sync_partitions(self._instance, self._store, self._names)
        closed = self._closed_cycles()
        return check_again(self._instance, self._store, self._names, closed, deadline) and complete

    def _forget_rewound(self) -> int:
        """Returns how many cycles went."""
        instance, store, names = self._instance, self._store, self._names
        keys = instance.get_dynamic_partitions(names.cycles)
        listed = data_versions(instance, names.asset("documents"))
        decided = data_versions(instance, names.asset("admitted_corpus"))
        with store.connect():
            registered, committed = {c.key: c for c in cycles.registered(store)}, self._versions()
            gone = {*keys, *listed, *decided} - registered.keys()
            for key, cycle in registered.items():
                if key in decided:
                    same = key in committed and committed[key].is_same_cycle(decided[key])
                else:
                    same = key not in listed or listed[key] == self._version("documents", cycle)
                if not same:
                    gone.add(key)
        if gone:
            forget_partitions(instance, names.assets(STAGES), gone)
        for key in set(keys) - registered.keys():
            instance.delete_dynamic_partition(names.cycles, key)
        return len(gone)

    def _cycles(self) -> Iterator[Event | None]:
        """None stands for a cycle that a run of this instance is about to report itself."""
        instance, store, names = self._instance, self._store, self._names
        shown = {stage: data_versions(instance, names.asset(stage)) for stage in STAGES}
        with store.connect() as connection:
            committed, closed = self._versions(), self._closed_cycles()
            query = "SELECT cycle, list(stage) AS done FROM stages GROUP BY cycle"
            done = {row["cycle"]: row["done"] for row in records(connection, query)}

        def untold(cycle: Cycle, stage: str) -> bool:
            if stage == "admitted_corpus":
                return shown[stage].get(cycle.key) != committed[cycle.key].version
            return stage in done[cycle.number] and cycle.key not in shown[stage]

        news = {c: [s for s in STAGES if untold(c, s)] for c in closed}
        behind = [cycle for cycle, stages in news.items() if stages]
        under_way = asked_for(instance, names, behind)
        for cycle in behind:
            if cycle.number in under_way:
                yield None
                continue
            with store.connect():
                version = committed[cycle.key]
                events = [self._stage(cycle, stage, version) for stage in news[cycle]]
            # Its run may have ended since the first look.
            yield from (event for event in events if not self._shows(event))

    def _stage(
        self, cycle: Cycle, stage: str, decided: versions.CycleVersion
    ) -> dg.AssetMaterialization:
        entry = ledger.with_hash(self._store, decided.hash)
        if entry is None:
            raise StoreBusyError("the store is being rewound")
        store, version, words = self._store, entry.hash, "Found in the store"
        metadata: dict[str, Any] = {"documents": cycle.documents}
        if stage == "documents":
            metadata |= {"rejected": cycle.rejected, **origins(store, cycle)}
        if stage in STAGES[: STAGES.index("admitted_corpus")]:
            version = self._version(stage, cycle)
        if stage == "admitted_corpus":
            version = decided.version
            metadata = decisions_metadata(store, cycle, entry, decided.revised_by or entry.entry)
            if decided.revised_by:
                words = f"Ledger entry {decided.revised_by} changed some of these decisions"
        if stage == "eval_metrics" and (row := evaluations.kept_metrics(store, cycle.number)):
            metadata = metrics_metadata(row)
        return self._event(stage, version, words, metadata, cycle.key)

    def _entries(self, rewound: int) -> Iterator[Event]:
        """One event for each entry that is more than a cycle, and one for the last."""
        store, whole = self._store, self._names.asset("whole_corpus")
        told = None
        for version in self._past_versions(whole):
            if version == GENESIS or (told := ledger.with_hash(store, version)):
                break
            rewound = rewound or -1
        entries = _closed_entries(store, told.entry if told else 0)
        if rewound:
            lost = f": {rewound:,} of its cycles went" if rewound > 0 else ""
            words = f"The store was rewound{lost}"
            # If entries follow, the totals after `told` are not those that the rewind left.
            totals = {} if entries else corpus_metadata(store, told)
            metadata = {**totals, "kind": "rewind", "event": words}
            yield self._event("whole_corpus", told.hash if told else GENESIS, words, metadata)
        for entry in entries:
            if entry.kind != "cycle" or entry is entries[-1]:
                metadata = corpus_metadata(store, entry)
                yield self._event("whole_corpus", entry.hash, metadata["event"], metadata)

    def _closed_cycles(self) -> list[Cycle]:
        """Return the committed cycles, less those of a correction that is half done."""
        with self._store.connect():
            closed, registered = ledger.closed(self._store), cycles.registered(self._store)
        return [c for c in registered if c.entry and closed and c.entry <= closed.entry]

    def _past_versions(self, asset: dg.AssetKey) -> Iterator[str]:
        """The newest first."""
        cursor, more = None, True
        while more:
            page, cursor, more = self._instance.fetch_materializations(asset, 20, cursor)
            made = (record.asset_materialization for record in page)
            yield from ((each.tags or {}).get(VERSION_TAG, "") for each in made if each)

    def _releases(self) -> Iterator[Event | None]:
        instance, store, names = self._instance, self._store, self._names
        shown = data_versions(instance, names.asset("dataset_release"))
        for name, release in releases.recorded(store).items():
            if shown.get(name) != release.hash:
                manifest = releases.manifest_of(store, name)
                run = instance.get_run_by_id(manifest["dagster_run_id"] or "")
                if run and not run.is_finished:
                    yield None
                    continue
                instance.add_dynamic_partitions(names.releases, [name])
                metadata = release_metadata(store, names, manifest, release.location)
                yield self._event("dataset_release", release.hash, None, metadata, name)

    def _versions(self) -> dict[str, versions.CycleVersion]:
        return {cycles.partition_key(n): v for n, v in versions.of_cycles(self._store).items()}

    def _version(self, stage: str, cycle: Cycle) -> str:
        stored = stage_rows.find(self._store, cycle.number, stage)
        return Output(stage, cycle, None, 0.0, stored.basis if stored else "").version(self._store)

    def _shows(self, event: dg.AssetMaterialization) -> bool:
        wanted = dg.AssetRecordsFilter(event.asset_key, asset_partitions=[str(event.partition)])
        found = [
            r.asset_materialization for r in self._instance.fetch_materializations(wanted, 1)[0]
        ]
        return any((event.tags or {}).items() <= (m.tags or {}).items() for m in found if m)

    def _event(
        self,
        asset: str,
        version: str,
        description: str | None,
        metadata: Mapping[str, Any],
        partition: str | None = None,
    ) -> dg.AssetMaterialization:
        tags = {VERSION_TAG: version, f"{VERSION_TAG}_is_user_provided": "true"}
        return dg.AssetMaterialization(
            self._names.asset(asset), description, metadata, partition, tags
        )


def _closed_entries(store: Store, after: int) -> list[Entry]:
    """Return the later entries that readers could see, and so of a correction only the last."""
    found, correcting = [], False
    for entry in ledger.entries(store, after):
        correcting = (correcting or BEGINS in entry.details) and FINISHES not in entry.details
        if not correcting:
            found.append(entry)
    return found
