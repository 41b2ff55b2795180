"""A fault of ours fails one command, and leaves the store as it was."""

import numpy as np
import pytest
from curated import add, assert_sound, standing
from stores import withdraw

from fold_assets import Corpus, FoldError
from fold_assets.curation.settling import holding
from fold_assets.store import standing as queries
from fold_assets.store.standing import NO_DOCS
from fold_native.index import Index


def forgetting_orphans(patch):
    patch.setattr(queries, "duplicates_with_twins", lambda *_: (NO_DOCS, NO_DOCS))


def leaving_the_index_alone(patch):
    real = holding.revisions
    patch.setattr(holding, "revisions", lambda docs, word, change=None: real(docs, word))


@pytest.mark.parametrize(
    ("fault", "words"),
    [(forgetting_orphans, "without a twin"), (leaving_the_index_alone, "as their holds say")],
)
def test_a_withdrawal_that_would_break_a_promise_is_not_committed(store, monkeypatch, fault, words):
    add(store, "a0", "a10")
    with monkeypatch.context() as patch:
        fault(patch)
        with pytest.raises(FoldError, match=words):
            withdraw(store, ["a0"])
    assert standing(store) == {"a0": "admitted", "a10": "a0"}
    assert_sound(store)
    withdraw(store, ["a0"])
    assert standing(store)["a10"] == "admitted"


def test_nor_is_a_cycle_that_drops_a_document_for_a_duplicate(store, monkeypatch):
    add(store, "a0", "a10")
    real = Index.admit

    def admit(*arguments, **options):
        final = real(*arguments, **options)
        final.twin[:] = np.where(final.twin == 0, 1, final.twin)
        return final

    with monkeypatch.context() as patch:
        patch.setattr(Index, "admit", admit)
        with pytest.raises(FoldError, match=r"without a twin.*rewind --pending"):
            add(store, "a1", "b0")
    assert_sound(store)
    Corpus(store.root).ingest()
    assert standing(store) == {"a0": "admitted", "a10": "a0", "a1": "a0", "b0": "admitted"}


def test_verify_notices_a_hold_that_the_decisions_do_not_follow(store):
    add(store, "a0")
    with store.transaction() as connection:
        connection.execute("INSERT INTO holds VALUES (1, 0, 'quotation', true)")
    assert "do not stand as their holds say" in Corpus(store.root).verify().problems[0]
