"""Corrections that come through the inbox, and the check of what it sets aside."""

import dagster as dg
import pytest
from placed import inputs, worked_out_again
from stores import make_texts, run_job, write_jsonl

from fold_assets import Corpus
from fold_assets.automation import filing, settings
from fold_assets.automation.triggers import next_run
from fold_assets.runs.instance import open_instance
from fold_assets.store.places import sources_at
from fold_assets.store.store import Store

A, B = make_texts(2, twins=0)
CHECK = dg.AssetCheckKey(dg.AssetKey("whole_corpus"), "nothing_set_aside")


def drop(store, name, text, *lines):
    write_jsonl(store.inbox_dir / name, [text], ["x"])
    settings.path_of(store).write_text("\n".join(["settle_seconds = 0", *lines]))
    run_job(store, "ingest_inbox")


def texts(store):
    return Corpus(store.root).admitted().collect()["text"].to_list()


def test_a_correction_is_set_aside_and_fails_a_check_until_it_is_moved(store):
    drop(store, "a.jsonl", f"{A} secret")
    drop(store, "a.jsonl", A)
    (aside,) = filing.files_set_aside(store.inbox_dir)
    with open_instance(store) as instance:

        def after_a_tick():
            next_run(instance, store, can_wait=True)
            return instance.get_latest_asset_check_evaluation_record(CHECK)

        failed = instance.get_latest_asset_check_evaluation_record(CHECK)
        assert not failed.evaluation.passed
        assert "a.jsonl: looks like a correction" in failed.evaluation.description
        assert "inbox/replace/a.jsonl" in failed.evaluation.description
        assert after_a_tick().id == failed.id
        # The UI shows only an evaluation of the latest materialisation.
        instance.report_runless_asset_event(dg.AssetMaterialization("whole_corpus"))
        assert after_a_tick().evaluation.target_materialization_data
        (store.inbox_dir / "replace").mkdir()
        aside.rename(store.inbox_dir / "replace/a.jsonl")
        assert after_a_tick().evaluation.passed
    run_job(store, "ingest_inbox")
    assert (texts(store), inputs(store)) == ([A], [[1, 2]])


@pytest.mark.parametrize("names", [["lang=en/a.jsonl"], ["test.jsonl", "train.jsonl"]])
def test_the_folder_replace_is_no_dataset_and_its_files_keep_their_names(store, names):
    settings.path_of(store).write_text("settle_seconds = 0")
    for folder, rows in (("", [A, B]), ("replace", [B])):
        for name in names:
            write_jsonl(store.inbox_dir / folder / name, rows)
        run_job(store, "ingest_inbox")
    assert texts(store) == [B]
    assert set(Corpus(store.root).decisions().collect()["source"]) == set(names)


def test_the_settings_or_a_folder_say_replace_or_append(store):
    drop(store, "a.jsonl", f"{A} secret", "replace = true")
    drop(store, "a.jsonl", A, "replace = true")
    drop(store, "a.jsonl", A, "replace = true")
    assert texts(store) == [A]
    drop(store, "b.jsonl", f"{A} moved", "replace = true")
    (reason,) = filing.reasons_set_aside(store.inbox_dir).values()
    assert "under the old one's name" in reason
    drop(store, "append/a.jsonl", f"{A} again", "replace = true")
    drop(store, "a.jsonl", f"{A} and again", "append = true")
    assert (texts(store), inputs(store)) == ([A], [[1, 2, 3, 4]])


@pytest.mark.parametrize("older", [False, True])
def test_a_file_is_known_where_it_was_dropped_after_the_store_has_moved(store, tmp_path, older):
    drop(store, "day/a.jsonl", A)
    drop(store, "day/a.jsonl", B)
    store = Store.open(store.root.rename(tmp_path / "moved"))
    assert (worked_out_again if older else inputs)(store) == [[1, 2]]
    dropped, corpus = store.inbox_dir / "day/a.jsonl", Corpus(store.root)
    first, _ = sorted(store.inbox_dir.glob("done/*/day/a.jsonl"))
    assert [sources_at(store, str(p)) for p in (dropped, dropped.parent, first)] == [
        [1, 2],
        [1, 2],
        [1],
    ]
    corpus.ingest(write_jsonl(first, [f"{A} fixed"], ["x"]), replace=True)
    assert texts(store) == [B, f"{A} fixed"]
    corpus.ingest(write_jsonl(tmp_path / "new.jsonl", [A], ["x"]), replace=True, source=dropped)
    assert (texts(store), inputs(store)) == ([A], [[1, 2, 3, 4]])
