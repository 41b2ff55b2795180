"""A cycle, top to bottom.

Intake has read its files into segments. The assets then run these steps, each on the values of
those before it. A step that has run gives back what it stored, and one that a run lacks is run
when its value is asked for. So any selection of assets, in any process, makes the same decisions.
"""

from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from fold_assets.curation import corrections
from fold_assets.cycle import sign
from fold_assets.cycle.admit import admit
from fold_assets.cycle.batch import find_batch_twins
from fold_assets.cycle.documents import list_documents
from fold_assets.cycle.outputs import Output
from fold_assets.cycle.screen import sign_and_screen
from fold_assets.cycle.search import search_corpus, take_turn
from fold_assets.cycle.writer import Writer
from fold_assets.store import cycles, deliveries, ledger
from fold_assets.store.cycles import Cycle
from fold_native.errors import FoldError


def prepare(writer: Writer, cycle: Cycle) -> Cycle:
    """Take the steps that need no earlier cycle, for the cycle's run to find them stored."""
    store, workers = writer.store, writer.workers
    # The run will meet the same fault, and record it.
    with suppress(FoldError):
        if not cycle.committed:
            list_documents(store, cycle, workers.threads).store_rows(store)
            signed = sign_and_screen(writer, cycle)
            with closing(signed.value) as signatures:
                signed.store_rows(store)
                find_batch_twins(store, cycle, signatures, workers).store_rows(store)
    return cycle


def finish_correction(writer: Writer, run: Callable[[Cycle], object] | None = None) -> None:
    """Finish a correction that is half done. `run` takes a cycle through its steps, or else we do.

    Readers do not see what follows such a correction, so this comes before any other curation.
    """
    if not (delivery := deliveries.half_done(writer.store)):
        return
    with closing(Steps(writer, None)) as steps:
        for cycle in cycles.pending(writer.store):
            if cycle.number <= delivery.last:
                run(cycle) if run else steps.load(cycle, "admitted_corpus")
    corrections.finish(writer.keeper, delivery.last)


class Steps:
    """The outputs of one run, which the IO manager `rows` hands from asset to asset."""

    def __init__(self, writer: Writer, run_id: str | None) -> None:
        self._writer, self._run_id = writer, run_id
        self._outputs: dict[tuple[int, str], Output[Any]] = {}

    def run(self, cycle: Cycle, stage: str) -> Output[Any]:
        store, workers, keeper = self._writer.store, self._writer.workers, self._writer.keeper
        if stage == "admitted_corpus" and (entry := ledger.of_cycle(store, cycle.number)):
            return Output(stage, cycle, entry, 0.0)

        if stage == "documents":
            return list_documents(store, cycle, workers.threads)
        self.load(cycle, "documents")

        if stage == "signatures":
            return sign_and_screen(self._writer, cycle)
        signatures = self.load(cycle, "signatures")

        if stage == "batch_duplicates":
            return find_batch_twins(store, cycle, signatures, workers)
        batch = self.load(cycle, "batch_duplicates")

        if stage == "index_matches":
            take_turn(keeper, cycle)
            return search_corpus(keeper, cycle, signatures, batch)
        found = self.load(cycle, "index_matches")

        # The cycle is whole once this returns. `hnsw_index` and `eval_metrics` only follow it.
        return admit(keeper, cycle, signatures, batch, found, self._run_id)

    def load(self, cycle: Cycle, stage: str) -> Any:
        """The value of that step, which is run first if this run has not."""
        if (cycle.number, stage) not in self._outputs:
            self.save(self.run(cycle, stage))
        return self._outputs[cycle.number, stage].value

    def save(self, output: Output[Any]) -> None:
        if output.stage == "admitted_corpus":
            # Signatures are larger than their text, and would compete with the index for the disk.
            self._release(committed=output.cycle.number)
        self._outputs[output.cycle.number, output.stage] = output
        output.store_rows(self._writer.store)

    def close(self) -> None:
        self._release(committed=None)

    def _release(self, committed: int | None) -> None:
        while self._outputs:
            (number, stage), output = self._outputs.popitem()
            if stage != "signatures":
                continue
            if output.cycle.committed or number == committed:
                sign.delete(self._writer.store, output.cycle, output.value, self._writer.workers)
            else:
                sign.shelve(output.value, self._writer.workers)
