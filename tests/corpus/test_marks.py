"""`--ignore-marks`, from the command to the release."""

import json
import pickle
from pathlib import Path

import pytest
from stores import write_jsonl

from fold_assets import Corpus
from fold_assets.errors import StoreError
from fold_native import Deduplicator

TURKISH = Path(__file__).parents[1] / "fixtures/shapes/turkish-case"
MARKED, PLAIN = "Une crème brûlée à côté du café", "Une creme brulee a cote du cafe"


def test_turkish_capitals_are_twins_only_when_marks_are_ignored(tmp_path):
    plain = Corpus(tmp_path / "plain").ingest(TURKISH)
    bare = Corpus(tmp_path / "bare").ingest(TURKISH, ignore_marks=True)
    assert [(each.admitted, each.duplicates) for each in (plain, bare)] == [(4, 0), (2, 2)]
    assert "ignore_marks" not in Corpus(tmp_path / "plain").status()["settings"]
    with pytest.raises(StoreError, match="this store's ignore marks is off, not on"):
        Corpus(tmp_path / "plain").ingest(TURKISH, ignore_marks=True)


def test_the_setting_holds_for_later_commands_and_shows_in_a_release(cli, store, tmp_path):
    cli("ingest", write_jsonl(tmp_path / "a.jsonl", [MARKED]), "--ignore-marks")
    later = cli("ingest", write_jsonl(tmp_path / "b.jsonl", [PLAIN]), "--json")
    assert json.loads(later.stdout)["duplicates"] == 1
    assert ", ignore marks, " in cli("status").stdout
    assert cli("verify").exit_code == 0
    Corpus(store.root).release("one", out=tmp_path / "one")
    assert json.loads((tmp_path / "one/manifest.json").read_text())["settings"]["ignore_marks"]
    assert "vowel marks were ignored" in (tmp_path / "one/README.md").read_text()


def test_a_deduplicator_keeps_the_setting_when_it_is_pickled():
    dedup = Deduplicator(ignore_marks=True)
    dedup.add([MARKED])
    assert pickle.loads(pickle.dumps(dedup)).add([PLAIN]).twin.tolist() == [0]
    assert Deduplicator().add([MARKED, PLAIN]).twin.tolist() == [-1, -1]
