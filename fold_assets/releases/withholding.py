"""Which duplicates an annotated release must leave out, although their twin is admitted.

A duplicate names one twin. It may have another that keeps it out of every release: a reference, or
a document that was withdrawn with its duplicates. Only a search can tell.
"""

import numpy as np

from fold_assets.curation import crowds
from fold_assets.index.keeper import IndexKeeper
from fold_assets.store import holds, standing
from fold_assets.store.releases import Scope
from fold_assets.store.standing import GIVEN, NO_DOCS, Docs

_KEEPING_OUT = f"{holds.query(holds.REFERENCE)} UNION ALL {holds.query(holds.WITH_DUPLICATES)}"


def to_withhold(keeper: IndexKeeper, scope: Scope) -> Docs:
    store, covered = keeper.store, f"released({scope.entry:d}, {scope.through:d}, '')"
    query = f"""FROM {covered} WHERE decision = 'blank'
                AND cycle IN (SELECT cycle FROM registered_cycles WHERE reference)"""
    found = [standing.select(store, NO_DOCS, query)]
    query = f"FROM {covered} WHERE decision = 'duplicate' AND EXISTS ({_KEEPING_OUT})"
    for docs, twins, _ in crowds.searched(keeper, standing.select(store, NO_DOCS, query)):
        query = f"FROM ({_KEEPING_OUT}) WHERE doc IN {GIVEN}"
        found.append(docs[np.isin(twins, standing.select(store, np.unique(twins), query))])
    return np.unique(np.concatenate(found))
