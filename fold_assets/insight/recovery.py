"""What `verify` does with a store: it checks it, and mends what it is asked to."""

import logging
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from dataclasses import asdict
from typing import Any

from fold_assets.cluster.workers import Workers
from fold_assets.common.progress import Progress
from fold_assets.cycle.writer import Writer
from fold_assets.errors import DamagedDatabaseError, DamagedLogError, LostCommitsError
from fold_assets.insight.verification import verify_store
from fold_assets.store import invariants, losses
from fold_assets.store.store import Store

log = logging.getLogger("fold_dedup")


def verify(
    store: Store,
    writing: Callable[[], AbstractContextManager[Writer]],
    progress: Progress,
    ray: str | None,
    *,
    repair: bool,
    accept_loss: bool,
) -> dict[str, Any]:
    """Return the report's fields. `writing` starts a writer's turn, which only mending needs."""
    set_aside, misjudged = None, False
    with ExitStack() as stack:
        # The check below meets the same damage, and reports it.
        with suppress(DamagedDatabaseError):
            stack.enter_context(store.checked().lock_to_read())
            if accept_loss:
                set_aside = _accept_any_loss(store)
            if misjudged := repair and len(invariants.dropped_for_displaced(store)) > 0:
                with writing():
                    pass  # Every writer begins with that repair.
        # The nodes prove that they share the store by a file, which a read-only one cannot take.
        shared = store.scratch_dir if os.access(store.root, os.W_OK) else None
        with closing(Workers(shared, ray=ray)) as workers:
            check = verify_store(store, progress, workers.cluster)
        # An index is built only from a ledger and a text that can be trusted.
        due = set_aside is not None or (repair and check.index_problem)
        if rebuilt := bool(due and not check.problems):
            with writing() as writer:
                writer.keeper.rebuild()
    found = {"store": str(store.root), **asdict(check), "repaired": rebuilt or misjudged}
    if found.pop("index_problem") and not rebuilt:
        remedy = "`fold-dedup verify --repair` rebuilds it"
        found["problems"].append(f"{check.index_problem}; {remedy}")
    if accept_loss:
        found["set_aside"] = set_aside or []
    return {"ok": not found["problems"], **found}


def _accept_any_loss(store: Store) -> list[str] | None:
    """Return the files that were set aside, or None if the database had lost nothing."""
    try:
        losses.require_none(store)
    except DamagedLogError:
        moved = [losses.set_log_aside(store), *losses.accept(store)]
    except LostCommitsError:
        moved = losses.accept(store)
    else:
        return None
    if moved:
        log.warning(
            "The files that the database cannot use are now in %s. No purge reaches them there, so "
            "delete that folder when you need it no more",
            store.set_aside_dir,
        )
    return list(map(str, moved))
