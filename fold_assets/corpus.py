"""`Corpus`: a store, from Python. The commands call it, and add only parsing and printing."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from fold_assets.cluster.workers import Workers
from fold_assets.common.progress import Progress, silent
from fold_assets.common.report import Report
from fold_assets.curation import reindex, rewind
from fold_assets.curation.benchmarks import intake as benchmarks
from fold_assets.curation.takedowns import withdrawal
from fold_assets.cycle import ingestion
from fold_assets.cycle.intake.earlier_rows import Rereading
from fold_assets.cycle.recall.policy import Policy, change_policy
from fold_assets.cycle.steps import finish_correction
from fold_assets.cycle.writer import Writer, writing
from fold_assets.errors import StoreError
from fold_assets.index import conversion
from fold_assets.insight import explanation, lookup, page, recovery, report, status
from fold_assets.insight.page_file import page_file
from fold_assets.options import (
    IngestOptions,
    Options,
    ReleaseOptions,
    checked,
    declared,
    fields_of,
    intake_options,
    is_of_benchmarks,
)
from fold_assets.releases.appeared import note_appeared
from fold_assets.releases.destination import Destination
from fold_assets.releases.request import Request, plan
from fold_assets.releases.summary import summary
from fold_assets.releases.verification import verify_release
from fold_assets.store import deliveries
from fold_assets.store.store import DEFAULT_ROOT, Store
from fold_native.errors import FoldError
from fold_native.runtime import kernel
from fold_native.settings import require_whole

if TYPE_CHECKING:
    import polars as pl

    from fold_assets.runs.jobs import Runner

PathLike = str | os.PathLike[str]
MOST_LISTED, LAST_CYCLE = 999_999, 2**31 - 1


class Corpus:
    """The corpus in a store. It holds nothing open, so any process or thread may make one.

    Each method does what the command of its name does, takes that command's flags as arguments,
    and returns its JSON as a `Report`. A mistake raises `FoldError`.

    Args:
        store: The store's folder. The first ingest makes it.
        progress: Called with a label and a total at the start of long work. It returns a context
            manager, which gives a function that is told each amount as it is done.
        **options: The flags of `fold-dedup ingest`, such as `threshold` or `text_field`, for every
            ingest. Those that shape decisions fix a new store's, and must match an old one's.
            `ray` names the cluster for the other methods too, `release` and `verify` among them.

    Example:
        >>> corpus = Corpus("stores/web", threshold=0.8)
        >>> corpus.ingest("crawl/january/").duplicates
        >>> corpus.admitted().select("id", "text").collect()
        >>> corpus.release("v1", out="datasets/v1")
    """

    def __init__(
        self,
        store: PathLike = DEFAULT_ROOT,
        *,
        progress: Progress = silent,
        **options: Unpack[Options],
    ) -> None:
        self._store, self._progress = Store(_path("store", store)), progress
        self._options = checked(options, declared(Options))
        if (settings := intake_options(self._options).settings) and self._store.marker.exists():
            self._store.checked().resolve_settings(settings)

    def __repr__(self) -> str:
        return f"Corpus({str(self._store.root)!r})"

    def ingest(
        self,
        *data: object,
        on_cycle: Callable[[Report], object] = lambda cycle: None,
        **options: Unpack[IngestOptions],
    ) -> Report:
        """Judge new documents against the corpus, after any cycles that are pending.

        Content that the store holds already is left out, so after a crash the same call resumes.

        Args:
            *data: In arrival order: files, folders, globs or URLs; Polars or pandas frames; Arrow
                tables or readers; a `datasets.Dataset`; or lists of these.
            on_cycle: Called with each cycle's counts, once it is committed.
            **options: As for `Corpus`, for this call. Also `force`, `append` and `reference`;
                `replace`, with `source` for an input that has moved; and `benchmark` with
                `min_overlap`, for which only this call's options say how to read.

        Returns:
            The counts (`admitted`, `duplicates`, `blank`, `rejected`), by cycle and by file too.

        Raises:
            FoldError: An input cannot be read, or looks like a correction that `replace`, `source`
                or `append` must explain. The inputs before it are in the store.
        """
        own = checked(options, declared(IngestOptions))
        chosen, of_benchmarks = {**self._options, **own}, is_of_benchmarks(own)
        asked = intake_options(chosen)
        store = self._store.checked(create=True)
        with self._writing(chosen) as writer, self._runner("ingest_cycle", writer) as runner:
            change_policy(store, **fields_of(Policy, chosen))
            registered = None
            if of_benchmarks:
                finish_correction(writer, lambda cycle: runner.run(cycle.key))
                read, least = intake_options(own).read, own.get("min_overlap")
                registered, data = benchmarks.take_in(writer.keeper, data, read, least), ()
            done = ingestion.ingest(
                writer,
                data,
                asked,
                chosen.get("shards"),
                lambda cycle: runner.run(cycle.key),
                lambda counts: on_cycle(Report(counts)),
            )
        return Report(benchmarks.with_report(done, registered) if registered else done)

    def admitted(self, cycle: int | None = None) -> "pl.LazyFrame":
        """The admitted documents as of now, in arrival order, with the columns of a release's data.

        The frame streams, holds no lock, and is not changed by what the store takes in later.

        Args:
            cycle: Only this cycle's documents.

        Raises:
            FoldError: That cycle is not committed. Or, when the frame is read, what it shows has
                since been rewound or purged.
        """
        from fold_assets.releases import frames

        return frames.admitted(self._store.checked(), _cycles(cycle))

    def decisions(self, cycle: int | None = None) -> "pl.LazyFrame":
        """Every document's decision as of now, with the columns of the view `decisions`.

        It takes, streams and raises as `admitted` does.
        """
        from fold_assets.releases import frames

        return frames.decisions(self._store.checked(), _cycles(cycle))

    def release(self, name: str, **options: Unpack[ReleaseOptions]) -> Report:
        """Write the admitted documents as an immutable dataset, with its lineage.

        Args:
            name: The release's name, which is bound to this content for good.
            **options: The flags of `fold-dedup release`: `out`, `format`, `through`, `since`,
                `cluster_size`, `annotate` and `as_input`.

        Returns:
            Its `location`, `hash` and counts.

        Raises:
            FoldError: The name is bound to other content, or the folder is taken.
        """
        if not isinstance(name, str):
            raise FoldError(f"a release's name must be text, not {name!r}")
        given = checked({"format": "parquet", **options}, declared(ReleaseOptions))
        if "out" in given:
            given["out"] = _path("out", given["out"])
        request = Request(name, **given)
        with self._writing(self._options) as writer:
            store = writer.store
            # Planned before Dagster hears of it, so that a mistake leaves no partition.
            with store.connect():
                destination = Destination(store, plan(store, request))
            location = destination.folder.location
            asked = asdict(replace(request, out=location))
            config = {k: value for k, value in asked.items() if k != "name" and value is not None}
            with self._runner("cut_release", writer) as runner:
                runner.run(name, {"ops": {"dataset_release": {"config": config}}})
            return Report(summary(store, name, location, written=not destination.holds_it))

    def status(self, *, rejected: bool = False) -> Report:
        """The store's totals, settings, cycles and releases; and `rejected_records`, if asked."""
        found = Report(status.summary(self._store.checked()), kernel=kernel())
        if rejected:
            found["rejected_records"] = list(self.rejected())
        return found

    def rejected(self, first_cycle: int = 1) -> Iterator[Report]:
        """The records that could not be read, each with its `file`, `row` and `reason`."""
        return map(Report, status.rejected_records(self._store.checked(), first_cycle))

    def explain(
        self,
        id: str | int | None = None,
        *,
        text: str | None = None,
        within: Mapping[str, Any] | None = None,
        limit: int = 10,
    ) -> Report:
        """Say why a document was kept or dropped, or what would become of a text.

        Args:
            id: The document's id.
            text: In place of an id, a text to compare with the corpus.
            within: The text's value in each column of the store's `within`.
            limit: The most duplicates, matches, or documents of one id to list.

        Raises:
            FoldError: No document has that id, or `within` lacks one of the store's columns.
        """
        require_whole("limit", limit, 1, MOST_LISTED)
        if (id is None) == (text is None):
            raise FoldError("explain takes either an id or a text")
        if within and text is None:
            raise FoldError("--within goes with --text")
        store = self._store.checked()
        if text is None:
            return Report(explanation.explain(store, str(id), limit))
        return Report(lookup.look_up(store, text, limit, within))

    def report(self, out: PathLike = "fold-report.html") -> Report:
        """Write one page, which works offline, on what was kept and dropped.

        Args:
            out: A file or a URL. It may hold an earlier report.

        Returns:
            The page's data.

        Raises:
            FoldError: `out` holds something else.
        """
        store = self._store.checked()
        file, gathered = page_file(store, _path("out", out)), report.gather(store)
        file.write(page.render(gathered))
        return Report(out=file.location, **gathered)

    def withdraw(
        self,
        ids: str | int | Iterable[str | int] | None = None,
        *,
        source: PathLike | Iterable[PathLike] = (),
        with_duplicates: bool = False,
        purge: bool = False,
        skip_unknown: bool = False,
        all_matches: bool = False,
        dry_run: bool = False,
        benchmark: PathLike | Iterable[PathLike] = (),
    ) -> Report:
        """Take documents out of every later release, and judge their duplicates again.

        Args:
            ids: An id, or several. An empty list names nothing.
            source: Whole inputs, by path; with `ids`, only the documents in them.
            with_duplicates: Withdraw their duplicates too, and keep later twins out.
            purge: Remove their text from the store, for good. With `ids`, exact copies go too.
            skip_unknown: Pass over ids that no document has.
            all_matches: Take an id from every input, even where it names different texts.
            dry_run: Only report what would go and what would come back.
            benchmark: In place of documents, benchmarks by name or path. Theirs come back.

        Returns:
            What was `withdrawn` and `readmitted`, and the past `releases` that hold them.

        Raises:
            FoldError: An id or input is unknown, or an id is ambiguous. Nothing is withdrawn then.
        """
        wanted = None if ids is None else [str(one) for one in _several(ids)]
        paths = [_path("source", one) for one in _several(source)]
        names = [_path("benchmark", one) for one in _several(benchmark)]
        asked = withdrawal.Takedown(
            wanted, paths, names, with_duplicates, purge, skip_unknown, all_matches, dry_run
        )
        if dry_run:
            conversion.refuse_dry_run_if_due(self._store.checked())
        with self._curating(finishing=not dry_run) as writer:
            today = Rereading(writer.store, intake_options({}).for_store(writer.store).read)
            return Report(withdrawal.withdraw(writer.keeper, asked, today.digests))

    def rewind(
        self,
        cycle: int | None = None,
        *,
        pending: bool = False,
        undo_curation: bool = False,
        confirm: Callable[[Report], object] | None = None,
    ) -> Report:
        """Delete the cycles after `cycle` with their text. Takedowns and benchmarks stay.

        Args:
            cycle: The last cycle that stays. 0 empties the store.
            pending: In place of a cycle, drop those that are not committed, and a correction
                that is half done.
            undo_curation: Undo the withdrawals and benchmarks that came after `cycle` too.
            confirm: Called first with the report, if anything would go. It refuses by raising.

        Raises:
            FoldError: A release rests on what would go, or a purge would have to be undone.
        """
        from fold_assets.runs.instance import forget_cycles, open_instance

        if (cycle is not None) == pending:
            raise FoldError("rewind takes either a cycle or pending=True")
        if pending and undo_curation:
            raise FoldError("--undo-curation goes with a cycle, not with --pending")
        if cycle is not None:
            require_whole("cycle", cycle, 0, LAST_CYCLE)
        store = self._store.checked()
        shown = rewind.plan(store, cycle, undo_curation=undo_curation)
        if confirm and (shown.cycles or shown.entries):
            confirm(Report(shown.summary()))
        with self._writing(self._options) as writer:
            planned = rewind.plan(store, cycle, undo_curation=undo_curation)
            if confirm and planned != shown:
                raise StoreError("the store changed meanwhile, so nothing was rewound; try again")
            # Dagster first: after a crash, it may show less than the ledger holds, but never more.
            with open_instance(store) as instance:
                forget_cycles(instance, planned.cut.cycle)
            rewind.apply(writer.keeper, planned)
        return Report(planned.summary())

    def verify(
        self, release: PathLike | None = None, *, repair: bool = False, accept_loss: bool = False
    ) -> Report:
        """Check the store against its hashes. Damage is reported, in `ok` and `problems`.

        Args:
            release: Check the release in this folder or URL instead. That needs no store.
            repair: Rebuild the store's index if it is damaged, and unblock an older store.
            accept_loss: Go on with a database that has lost commits, withdrawals perhaps among
                them. The files that it cannot use are moved, and listed in `set_aside`.
        """
        ray = self._options.get("ray")
        if release is None:
            turn = partial(self._writing, self._options)
            flags = {"repair": repair, "accept_loss": accept_loss}
            return Report(recovery.verify(self._store, turn, self._progress, ray, **flags))
        if repair or accept_loss:
            raise FoldError("repair is for a store; cut a damaged release again")
        with closing(Workers(None, ray=ray)) as workers:
            found = asdict(verify_release(_path("release", release), workers.cluster))
        return Report(ok=not found["problems"], **found)

    def reindex(
        self,
        *,
        m: int | None = None,
        ef_construction: int | None = None,
        ef_search: int | None = None,
        bucket_size: int | None = None,
    ) -> Report:
        """Rebuild the index with other graph settings. Past decisions do not change.

        A setting that is not given stays as it is. docs/how-it-works.md explains each.
        """
        started = time.perf_counter()
        graph = {"m": m, "ef_construction": ef_construction, "bucket_size": bucket_size}
        with self._curating() as writer:
            entry = reindex.reindex(writer.keeper, **graph, ef_search=ef_search)
            documents = writer.keeper.use(len)
        return Report(
            entry=entry.entry,
            documents=documents,
            **{name: entry.details["graph"][name] for name in graph},
            ef_search=entry.next_ef,
            seconds=round(time.perf_counter() - started, 3),
        )

    @contextmanager
    def _writing(self, options: dict[str, Any]) -> Iterator[Writer]:
        # A wrong FOLD_KERNEL is refused before the store changes.
        kernel()
        store = self._store.checked()
        with writing(store, options.get("threads"), self._progress, options.get("ray")) as writer:
            note_appeared(store)
            yield writer

    @contextmanager
    def _curating(self, *, finishing: bool = True) -> Iterator[Writer]:
        """Take a writer's turn in which no correction is half done."""
        with self._writing(self._options) as writer:
            if correction := deliveries.half_done(writer.store):
                if not finishing:
                    raise StoreError(deliveries.describe_half_done(correction))
                with self._runner("ingest_cycle", writer) as runner:
                    finish_correction(writer, lambda cycle: runner.run(cycle.key))
            yield writer

    def _runner(self, job: str, writer: Writer) -> AbstractContextManager["Runner"]:
        # Imported here, like Polars, because the methods that only read need no Dagster.
        from fold_assets.definitions import find_job
        from fold_assets.runs.jobs import running

        return running(writer.store, find_job(writer.store.root, job), {"writer": writer})


def _path(name: str, given: object) -> str:
    if not isinstance(given, str | os.PathLike):
        raise FoldError(f"{name} must be a path, not {type(given).__name__}")
    return os.fsdecode(given)


def _cycles(cycle: int | None) -> list[int] | None:
    if cycle is None:
        return None
    require_whole("cycle", cycle, 1, LAST_CYCLE)
    return [cycle]


def _several(given: Any) -> Iterable[Any]:
    if hasattr(given, "to_pylist"):
        return list(given.to_pylist())
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
