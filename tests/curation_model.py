"""What ingest, withdraw and rewind do to a corpus, in plain Python."""

from dataclasses import dataclass, field

from definition import jaccard, shingles


@dataclass
class Document:
    id: str
    text: str
    shingles: frozenset
    rank: tuple = ()
    """The higher, the better."""
    decision: str = "pending"
    twin: int | None = None
    twins: frozenset = frozenset()
    """The documents of which any may be named as its twin."""
    dropped_for: frozenset = frozenset()
    indexed: bool = False
    purged: bool = False


@dataclass
class Corpus:
    documents: list[Document] = field(default_factory=list)
    keep: str = "first"

    def rank(self, first_of_cycle, text, score):
        kind = self.keep.partition(":")[0]
        if kind in ("max", "min"):
            return () if score is None else (float(score) * (1 if kind == "max" else -1),)
        return ({"first": 0, "newest": first_of_cycle, "longest": len(text.encode())}[kind],)

    def best_first(self, docs):
        return sorted(docs, key=lambda doc: self.documents[doc].rank, reverse=True)

    def where(self, condition):
        return [doc for doc, document in enumerate(self.documents) if condition(document)]

    def admitted(self):
        return self.where(lambda document: document.decision == "admitted")

    def twins_among(self, doc, others):
        mine = self.documents[doc].shingles
        return frozenset(o for o in others if jaccard(mine, self.documents[o].shingles) >= 0.7)

    def decide(self, doc, decision, indexed, twins=frozenset()):
        document = self.documents[doc]
        document.decision, document.indexed = decision, indexed
        document.twin, document.twins = None, twins

    def judge(self, doc):
        twins = self.twins_among(doc, self.where(lambda document: document.indexed))
        self.decide(doc, "duplicate" if twins else "admitted", not twins, twins)

    def judge_orphans(self, but_of=()):
        orphans = self.where(lambda d: d.twin is not None and not self.documents[d.twin].indexed)
        for doc in self.best_first(o for o in orphans if self.documents[o].twin not in but_of):
            self.judge(doc)

    def contend(self, doc):
        """A new document is admitted if it outranks all its twins, which it then displaces."""
        documents, own = self.documents, self.documents[doc]
        twins = self.twins_among(doc, self.where(lambda document: document.indexed))
        stronger = frozenset(
            t for t in twins if documents[t].decision != "admitted" or documents[t].rank >= own.rank
        )
        self.decide(doc, "duplicate" if stronger else "admitted", not stronger, stronger)
        for twin in () if stronger else twins:
            self.decide(twin, "duplicate", False, frozenset({doc}))
            if documents[twin].shingles == own.shingles:
                for duplicate in self.where(lambda document: document.twin == twin):  # noqa: B023
                    self.decide(duplicate, "duplicate", False, frozenset({doc}))

    def ingest(self, ids, texts, reference, scores, replaced=()):
        """The duplicates of the `replaced` are judged last of all."""
        for doc in replaced:
            if self.documents[doc].decision != "withdrawn":
                self.decide(doc, "withdrawn", False)
        first = len(self.documents)
        for id_, text, score in zip(ids, texts, scores, strict=True):
            rank = self.rank(first, text, score)
            self.documents.append(Document(id_, text, frozenset(shingles(text)), rank))
        for doc in self.best_first(range(first, len(self.documents))):
            if not self.documents[doc].shingles:
                self.decide(doc, "blank", False)
            elif reference:
                self.decide(doc, "reference", True)
            else:
                self.contend(doc)
        if reference:
            for doc in self.admitted():
                if twins := self.twins_among(doc, range(first, len(self.documents))):
                    self.decide(doc, "duplicate", False, twins)
        self.judge_orphans(but_of=replaced)
        self.judge_orphans()

    def withdraw(self, named, with_duplicates, purge):
        """Returns all that the command was about."""
        docs = set(named)
        if with_duplicates:
            docs.update(self.where(lambda document: document.dropped_for & set(named)))
            texts = {self.documents[doc].text for doc in named if not self.documents[doc].purged}
            dropped = self.where(
                lambda d: d.decision in ("duplicate", "withdrawn") and not d.purged
            )
            docs.update(doc for doc in dropped if self.documents[doc].text in texts - {""})
        for doc in docs:
            document = self.documents[doc]
            barred_before = document.decision == "withdrawn" and document.indexed
            signable = bool(document.shingles) and not document.purged
            bars = with_duplicates and doc in named and signable
            self.decide(doc, "withdrawn", barred_before or bars)
            document.purged |= purge
        self.judge_orphans()
        return docs

    def agree_with(self, decisions):
        """Check the store's (decision, twin, similarity) rows, and adopt its choice of twins."""
        assert [row[0] for row in decisions] == [document.decision for document in self.documents]
        for document, (_, twin, similarity) in zip(self.documents, decisions, strict=True):
            assert twin in (document.twins or {None})
            if twin is not None:
                assert similarity == jaccard(document.shingles, self.documents[twin].shingles)
                document.twin, document.twins = twin, frozenset({twin})
                document.dropped_for |= {twin}

    def check_promises(self):
        """Whatever the rules above are, nothing has leaked and nothing is lost."""
        admitted = self.admitted()
        references = self.where(lambda document: document.decision == "reference")
        barring = self.where(lambda document: document.decision == "withdrawn" and document.indexed)
        for doc in admitted:
            assert self.twins_among(doc, admitted + references) == {doc}
        for doc in self.where(lambda document: document.decision == "duplicate"):
            assert self.twins_among(doc, admitted + references + barring)
