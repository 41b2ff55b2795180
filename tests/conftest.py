import gc

import pytest

# The tests' libraries make millions of lasting objects, which each full collection would visit.
gc.set_threshold(50_000, 20, 20)

LONG_FILES = {
    "test_backfills.py",
    "test_sample.py",
    "test_example.py",
    "test_served.py",
    "test_crashes.py",
    "test_docs.py",
}


@pytest.fixture(autouse=True)
def _no_store_from_the_environment(monkeypatch):
    monkeypatch.delenv("FOLD_STORE", raising=False)
    monkeypatch.delenv("FOLD_RAY", raising=False)


@pytest.fixture
def store(tmp_path):
    """An empty store. tests/stores.py fills it."""
    # Imported here so that the engine's tests run without DuckDB.
    from fold_assets.store.store import Store

    return Store.open(tmp_path / "store", create=True)


@pytest.fixture
def cli(store):
    """Run a command on `store` in this process. A traceback fails the test."""
    from click.testing import CliRunner

    from fold_assets.cli.main import cli as group

    def run(*arguments, **options):
        words = [str(argument) for argument in arguments]
        environment = {"FOLD_STORE": str(store.root), **options.pop("env", {})}
        return CliRunner().invoke(group, words, env=environment, catch_exceptions=False, **options)

    return run


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time, and every worker must give a test the same name."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_modifyitems(items):
    """Long files go first, or one worker would still be at them when the others have ended."""
    items.sort(key=lambda item: item.path.name not in LONG_FILES)
