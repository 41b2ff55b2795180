import json

from stores import make_texts, write_jsonl

from benchmarks import plants, public_sets
from benchmarks.bench import Bench
from benchmarks.suites import test_sets as suite

TEXTS = make_texts(12, twins=0)


def test_sets_are_known_by_name_and_others_are_passed_over(tmp_path):
    for name in ("README.md", "svamp.jsonl", "gsm8k_test.jsonl"):
        (tmp_path / name).touch()
    found = public_sets.found_in([tmp_path, tmp_path / "svamp.jsonl"])
    assert [path.name for path in found] == ["gsm8k_test.jsonl", "svamp.jsonl"]


def test_half_a_set_is_written_in_the_form_of_the_whole(tmp_path):
    whole, examples = tmp_path / "bbh_tracking.json", [{"input": text} for text in TEXTS[:4]]
    whole.write_text(json.dumps({"canary": "c", "examples": examples}))
    (folder := tmp_path / "half").mkdir()
    trial = public_sets.SETS[whole.name].trial(whole, folder)
    assert json.loads(trial.file.read_text()) == {"canary": "c", "examples": examples[:2]}
    assert [planting.texts for planting in trial.plantings] == [TEXTS[:2], TEXTS[2:4]]


def test_the_suite_counts_plants_lists_quotations_and_reports_a_refusal(tmp_path):
    items = [{"question_id": n, "turns": [text]} for n, text in enumerate(TEXTS[:3])]
    sets = [plants.write_json_lines(items, tmp_path / "mt_bench.jsonl"), tmp_path / "svamp.jsonl"]
    plants.write_json_lines([{"Body": "", "Question": ""}], sets[1])
    pages = write_jsonl(tmp_path / "pages.jsonl", [*TEXTS[3:], f"Look | {TEXTS[1]} here"])
    report = suite.run(Bench(tmp_path / "out", (pages,), (), 1, 1, test_sets=tuple(sets)))
    assert [row["caught"] for row in report.tables["Caught"]] == [3, "refused"]
    assert [bar.verdict for bar in report.bars] == ["met", "MISSED", "MISSED"]
    (flagged,) = report.tables["Flagged in pages"]
    assert (flagged["page"], flagged["item"], flagged["stretch"]) == ("pages-9", "1", TEXTS[1])
