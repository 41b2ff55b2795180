"""Steps that only read the store."""

from collections import Counter

from ..model.judging import indexed_twins
from ..model.state import RefusedError
from ..promises import NOTE, check_no_purged_note, check_status, require, require_equal
from ..rows import BLANKS, quotes, text_of
from . import deliveries
from .step import Step, step


@step
class Status(Step):
    writes = False

    def run(self, world):
        return world.corpus.status()

    def check(self, model, world, report, expected):
        check_status(model, report)
        require_equal(7, "releases", report.releases, list(model.releases))


@step
class Report(Step):
    writes = False

    def run(self, world):
        return world.corpus.report(world.root / "report.html")

    def expect(self, model, world):
        if not model.committed:
            model.may_refuse("")

    def check(self, model, world, report, expected):
        documents = model.shown
        check_status(model, {"by_cycle": [], **report.totals})
        sizes = Counter(twin for own in documents for twin in own.twins)
        require_equal(7, "clusters", report.totals["clusters"], len(sizes))
        for cluster in report.clusters:
            require_equal(7, "a cluster's size", cluster["duplicates"], sizes[cluster["doc"]])
            is_hidden = documents[cluster["doc"]].decision == "withdrawn"
            require(3, not (is_hidden and cluster["excerpt"]), "a withdrawn text is shown")
        counted = sum(part["duplicates"] for part in report.similarities)
        require_equal(7, "the histogram's total", counted, sizes.total())
        by_twin = Counter(documents[twin].decision for twin in sizes.elements())
        require_equal(7, "duplicates by twin", +Counter(report.duplicates_by_twin), by_twin)


@step
class Frames(Step):
    writes = False

    def run(self, world):
        return world.corpus.admitted().collect(), world.corpus.decisions().collect()

    def check(self, model, world, frames, expected):
        admitted, decisions = frames
        rows = [(own.id, own.row.text) for own in model.shown if own.decision == "admitted"]
        require_equal(3, "the admitted frame", admitted.select("id", "text").rows(), rows)
        check_no_purged_note(model, set(NOTE.findall(str(admitted.schema))), "the admitted frame")
        rows = [(own.decision, min(own.twins, default=None)) for own in model.shown]
        require_equal(1, "the decisions", decisions.select("decision", "twin_doc").rows(), rows)


@step
class Explain(Step):
    id: str
    writes = False

    @classmethod
    def draw(cls, random, world):
        return cls(random.choice([own.id for own in world.model.documents] or ["unknown"]))

    def run(self, world):
        return world.corpus.explain(self.id, limit=100)

    def expect(self, model, world):
        if all(own.id != self.id for own in model.documents):
            raise RefusedError("no document")
        if all(own.id != self.id for own in model.shown):
            model.may_refuse("no document")

    def check(self, model, world, report, expected):
        documents = model.shown
        found = {each["doc"]: each for each in report.documents if each["decision"] != "pending"}
        require_equal(7, "documents", sorted(found), model.where(lambda own: own.id == self.id))
        for doc, each in found.items():
            own = documents[doc]
            twins = {each["twin"]["doc"]} if each["twin"] else set()
            require_equal(1, "decision", (each["decision"], twins), (own.decision, own.twins))
            count = sum(doc in other.twins for other in documents)
            require_equal(7, "duplicates", each["duplicate_count"], count)
            is_hidden = own.decision == "withdrawn"
            require(3, not (is_hidden and each["excerpt"]), "a withdrawn text is shown")
            holding = {n for n, r in world.released.items() if r.docs and doc in r.docs}
            known = {name for name in each["releases"] if world.released[name].docs is not None}
            require_equal(7, f"the releases of document {doc}", known, holding)


@step
class ExplainText(Step):
    code: str
    writes = False

    @classmethod
    def draw(cls, random, world):
        return cls(deliveries.new_code(random, world))

    def run(self, world):
        return world.corpus.explain(text=text_of(self.code))

    def check(self, model, world, report, expected):
        twins = indexed_twins(model, self.code)
        if self.code in BLANKS or quotes(self.code, model.benchmarks):
            allowed = {"blank" if self.code in BLANKS else "contaminated"}
        elif twins and model.keep != "first":
            allowed = {"admitted", "duplicate"}
        else:
            allowed = {"duplicate" if twins else "admitted"}
        if self.code in model.purged_texts or model.barred_texts:
            allowed.add("withdrawn")
        require(7, report.decision in allowed, f"{report.decision} is none of {allowed}")
        if report.decision == "duplicate":
            require(1, report.twin["doc"] in twins, f"{report.twin['doc']} is none of {twins}")
