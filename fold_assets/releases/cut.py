"""Cut a release: write its shards, bind its name, then let it appear."""

import json
import logging
from contextlib import closing
from dataclasses import asdict, dataclass, field
from socket import gethostname
from typing import Any

import numpy as np
import pyarrow as pa

from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.work import Cluster
from fold_assets.cluster.workers import if_it_reaches, map_on
from fold_assets.common.progress import Progress
from fold_assets.common.version import __version__
from fold_assets.index.keeper import IndexKeeper
from fold_assets.releases import contaminated, contents, release_rows
from fold_assets.releases.appeared import note_appeared
from fold_assets.releases.card import card
from fold_assets.releases.destination import Destination
from fold_assets.releases.documents import DataColumns
from fold_assets.releases.draft import Draft
from fold_assets.releases.folders import Landmark
from fold_assets.releases.lineage import lineage
from fold_assets.releases.manifest import (
    CARD,
    DATA,
    ListedFile,
    Manifest,
    content_hash,
    listed,
    seal,
)
from fold_assets.releases.request import Plan, Request, plan
from fold_assets.releases.shards import Encode, Shard, cut_shards
from fold_assets.releases.verification import verify_release
from fold_assets.releases.withholding import to_withhold
from fold_assets.store import cycles, ledger, releases
from fold_assets.store.database import now
from fold_assets.store.releases import Release
from fold_assets.store.store import Store
from fold_native.errors import FoldError
from fold_native.runtime import thread_count

log = logging.getLogger("fold_dedup")

SOFTWARE = {"fold-dedup": __version__, "pyarrow": pa.__version__}
LACKING = (
    "A release through cycle %d must honour a later withdrawal or reference, so it also lacks the "
    "documents that the cycles in between displaced (%d)"
)

Schemas = dict[str, pa.Schema]


@dataclass(frozen=True)
class Released:
    manifest: Manifest
    location: str
    written: bool
    """False when the folder already held this very release."""


def cut_release(keeper: IndexKeeper, request: Request, run_id: str | None = None) -> Released:
    store, workers = keeper.store, keeper.workers
    threads, progress, cluster = workers.threads, workers.progress, workers.cluster
    with store.lock():
        note_appeared(store)
        with store.connect():
            planned = plan(store, request)
            destination, pending = Destination(store, planned), cycles.pending(store)
        location, recorded, draft = (
            destination.folder.location,
            destination.recorded,
            destination.draft,
        )
        if recorded and destination.holds_it:
            manifest = recorded
            _require_intact(location, cluster)
            draft.unmark()
        else:
            if pending and not recorded and request.through is None:
                log.warning("Cycle %d and any later are not committed yet", pending[0].number)
            if not recorded and (lacking := releases.displaced_beyond(store, planned.scope)):
                log.warning(LACKING, planned.scope.through, lacking)
            if planned.scope.form.annotate:
                _withhold(keeper, planned)
            try:
                schemas, files = _write(
                    store, planned, draft, thread_count(threads), cluster, progress
                )
                manifest = recorded or _manifest(store, planned, schemas, files, run_id)
                if not recorded:
                    releases.claim(store, planned.scope, manifest, location)
            except OSError:
                draft.abandon()
                raise
            _require_same(manifest, schemas, files, draft)
            draft.publish(card(manifest, schemas), manifest)
        if not planned.recorded:
            releases.mark_published(store, request.name, location)
    return Released(manifest, location, written=not destination.holds_it)


def _withhold(keeper: IndexKeeper, planned: Plan) -> None:
    docs = to_withhold(keeper, planned.scope)
    if not planned.recorded:
        releases.withhold(keeper.store, planned.name, docs)
    elif len(np.setdiff1d(docs, releases.withheld(keeper.store, planned.name))):
        raise FoldError(
            f"release {planned.name!r} holds twins of documents that now keep them out, so it is "
            "not written again: choose a new name"
        )


def _require_intact(location: str, cluster: Cluster | None) -> None:
    if problems := verify_release(location, cluster).problems:
        raise FoldError(
            f"{location} holds this release, but {problems[0]}: "
            "write it again to an empty or new folder"
        )


def _write(
    store: Store,
    planned: Plan,
    draft: Draft,
    threads: int,
    cluster: Cluster | None,
    progress: Progress,
) -> tuple[Schemas, list[dict[str, Any]]]:
    """This thread asks the database and cuts the shards. One worker does all the rest of each."""
    scope = planned.scope
    columns = DataColumns.through(store, scope.through, checked_on=map_on(cluster, threads))
    with store.connect():
        tables = contents.tables(store, scope, columns, threads, map_on(cluster, threads))
        total = release_rows.count(store, scope, threads) + contaminated.count(store, scope)
        # What an annotated release withholds depends on every later entry too.
        state = releases.entry_hash(store, scope.entry)
        state += ledger.head_hash(store) if scope.form.annotate else ""
    base, form = scope.since and scope.since.hash, asdict(scope.form)
    draft.begin(json.dumps([state, scope.through, base, scope.format, form, SOFTWARE]))
    landmark = None
    if cluster:
        landmark = draft.leave_landmark()
        cluster = if_it_reaches(cluster, landmark.location, landmark.is_seen)
    jobs = (
        _Job(draft.narrowed(shard.path), shard, table.encode, landmark if cluster else None)
        for name, table in tables.items()
        for shard in cut_shards(name, table.rows, scope.format)
    )
    files = []
    with (
        progress(f"Release {planned.name}", total) as advance,
        closing(tables[DATA].rows),
        closing(map_on(cluster, threads)(_Job.run, jobs)) as written,
    ):
        for file in written:
            files.append(asdict(file))
            advance(file.rows)
    return {name: table.schema for name, table in tables.items()}, files


@dataclass(frozen=True)
class _Job:
    draft: Draft
    shard: Shard
    encode: Encode
    landmark: Landmark | None
    """On a cluster, where a node that has joined late may have another folder of that name."""
    pyarrow: str = field(default_factory=lambda: SOFTWARE["pyarrow"])
    """The version that the manifest will name. Another may write other bytes."""

    def run(self) -> ListedFile:
        draft, shard = self.draft, self.shard
        if self.pyarrow != pa.__version__:
            raise ClusterError(
                f"the node {gethostname()} has pyarrow {pa.__version__}, not {self.pyarrow}"
            )
        if self.landmark:
            self.landmark.require()
        return draft.finished(shard.path) or draft.write(shard, self.encode(shard.groups()))


def _manifest(
    store: Store, planned: Plan, schemas: Schemas, files: list[dict[str, Any]], run_id: str | None
) -> Manifest:
    def link(release: Release | None) -> dict[str, str] | None:
        return {"name": release.name, "hash": release.hash} if release else None

    scope = planned.scope
    fields = {
        "name": planned.name,
        "created_at": f"{now():%Y-%m-%dT%H:%M:%SZ}",
        "format": scope.format,
        "through": scope.through,
        "options": asdict(scope.form),
        "since": link(scope.since),
        "previous": link(planned.previous),
        "dagster_run_id": run_id,
        "software": SOFTWARE,
        "settings": store.recorded_settings(),
        **contaminated.stated(store, scope),
        "rows": {
            table: sum(file["rows"] for file in files if file["path"].startswith(f"{table}/"))
            for table in schemas
        },
        "columns": [{"name": each.name, "type": str(each.type)} for each in schemas[DATA]],
        "content_hash": content_hash(files),
        "files": files,
        **lineage(store, scope),
    }
    return seal({**fields, "files": [*files, asdict(listed(CARD, card(fields, schemas)))]})


def _require_same(
    manifest: Manifest, schemas: Schemas, files: list[dict[str, Any]], draft: Draft
) -> None:
    """A name that is already bound must come out as it did before."""
    if [*files, asdict(listed(CARD, card(manifest, schemas)))] != manifest["files"]:
        draft.abandon()
        software = " and ".join(f"{name} {number}" for name, number in manifest["software"].items())
        raise FoldError(
            f"release {manifest['name']!r} was written by {software}, and its bytes would differ "
            "now: copy its folder, or choose a new name"
        )
