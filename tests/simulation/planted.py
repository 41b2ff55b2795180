"""Faults that can be planted in `settle` and in the release's query, to test the simulation."""

import inspect
import re
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest import mock

from fold_assets.curation.settling import holding, settle
from fold_assets.store import migrations

from . import world

STANDING = Path(migrations.__file__).with_name("schema") / "45_standing.sql"


@contextmanager
def _in_function(function, old, new):
    scope, original = dict(function.__globals__), function.__code__
    exec(_changed(inspect.getsource(function), old, new), scope)
    function.__code__ = scope[function.__name__].__code__
    try:
        yield
    finally:
        function.__code__ = original


def _in_release_query(old, new):
    macro = re.search(r"CREATE (MACRO released\(.*?;)", STANDING.read_text(), re.DOTALL)[1]
    files = world.empty_store(f"CREATE OR REPLACE {_changed(macro, old, new)}")
    return mock.patch.object(world, "empty_store", return_value=files)


def _changed(source, old, new):
    if source.count(old) != 1:
        raise LookupError(f"the code has changed, so plant this fault in another way: {old}")
    return source.replace(old, new)


FAULTS = {
    "orphans-never-meet": lambda: _in_function(
        settle._judge_orphans,
        "winners.judge(judged.signatures, judged.docs, alone, matches)",
        "pass",
    ),
    "freed-are-not-screened": lambda: _in_function(
        holding.apply_holds,
        "_screened(keeper, change, loose)",
        "_screened(keeper, change, NO_DOCS)",
    ),
    "orphans-pass-a-new-bar": lambda: _in_function(
        settle._judge_orphans, "winners.add(*barring)", "pass"
    ),
    "release-holds-quotations": lambda: _in_release_query(
        "decision = 'admitted'", "decision IN ('admitted', 'contaminated')"
    ),
    "annotate-withholds-nothing": lambda: _in_release_query("w.release = annotated", "false"),
}


def planted(name):
    """Return a context in which the code has the fault of this name, if one is given."""
    return FAULTS[name]() if name else nullcontext()
