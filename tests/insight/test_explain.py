import json
import subprocess
import sys

import click
import pytest
from curated import add, passage
from released import cut
from stores import ingest_texts, register, run_job, write_jsonl


@pytest.fixture
def explained(cli):
    return lambda *words: json.loads(cli("explain", *words, "--json").stdout)["documents"]


def test_a_duplicate_is_shown_with_its_twin_and_their_difference(cli, store, explained):
    add(store, "a0", "b0")
    cut(store)
    add(store, "c0", "a2")
    (found,) = explained("a2")
    assert (found["decision"], found["cycle"], found["releases"]) == ("duplicate", 2, [])
    assert (found["source"], found["row"], found["similarity"]) == ("batch2.jsonl", 2, 98 / 102)
    twin = found["twin"]
    assert (twin["id"], twin["row"], twin["cycle"], twin["releases"]) == ("a0", 1, 1, ["v1"])

    plain, coloured = (cli("explain", "a2", *flags).stdout for flags in ([], ["--color"]))
    for expected in ("dropped for a0", "batch2.jsonl, row 2", "0.960", "[-ax0 ax1-] ax2"):
        assert expected in plain
    assert click.style("[-ax0 ax1-]", "red") in coloured
    assert click.style("{+ax104 ax105+}", "green") in coloured
    assert click.unstyle(coloured) == plain


def test_an_admitted_document_lists_its_releases_and_duplicates(cli, store, explained):
    add(store, "a0", "a1")
    cut(store)
    add(store, "a0.copy", "a3")
    cut(store, "new", since="v1")
    cut(store, "v2")
    (found,) = explained("a0", "--limit", 2)
    assert (found["releases"], found["duplicate_count"]) == (["v1", "v2"], 3)
    assert [(d["id"], d["similarity"]) for d in found["duplicates"]] == [
        ("a1", 99 / 101),
        ("a0.copy", 1),
    ]
    assert "and 1 more" in cli("explain", "a0", "--limit", 2).stdout


def test_documents_of_one_id_are_each_explained(cli, store, explained):
    wide = 2**63 - 1
    ingest_texts(store, [passage("a"), passage("a"), " "], ids=[wide] * 3)
    assert [(d["id"], d["row"], d["decision"]) for d in explained(wide)] == [
        (wide, 1, "admitted"),
        (wide, 2, "duplicate"),
        (wide, 3, "blank"),
    ]
    assert "3 documents have this id; the first 2" in cli("explain", wide, "--limit", 2).stdout


def test_a_withdrawal_shows_in_the_history_and_hides_the_text(cli, store, explained):
    add(store, "a0", "a5", "b0")
    cut(store)
    cli("withdraw", "a0", "--purge")
    cli("withdraw", "b0", "--with-duplicates")
    add(store, "b1")
    (gone,), (back,), (late,) = map(explained, ("a0", "a5", "b1"))
    assert (gone["decision"], gone["purged"], gone["releases"]) == ("withdrawn", True, ["v1"])
    assert [(step["decision"], step["twin_id"]) for step in back["history"]] == [
        ("duplicate", "a0"),
        ("admitted", None),
    ]
    assert (late["twin"]["decision"], late["difference"]) == ("withdrawn", None)
    shown = "".join(cli("explain", id_).stdout for id_ in ("a0", "a5", "b0", "b1"))
    assert "duplicate of a0" in shown
    assert "dropped for the withdrawn document b0" in shown
    assert "bx0" not in shown


def test_a_late_reference_is_named_by_the_document_that_it_displaced(cli, store, explained):
    add(store, "a0")
    cut(store)
    add(store, "a4", reference=True)
    (displaced,), (reference,) = explained("a0"), explained("a4")
    assert (displaced["decision"], displaced["releases"]) == ("duplicate", ["v1"])
    assert [duplicate["id"] for duplicate in reference["duplicates"]] == ["a0"]
    assert "dropped for the reference document a4" in cli("explain", "a0").stdout


def test_a_document_of_an_uncommitted_cycle_is_pending(cli, store, tmp_path, explained):
    (cycle,) = register(store, write_jsonl(tmp_path / "in.jsonl", ["soon"]))
    assert "not committed yet" in cli("explain", "in-0").stderr
    run_job(store, "ingest_cycle", cycle.key, assets=["documents"])
    assert explained("in-0")[0]["decision"] == "pending"
    assert "pending" in cli("explain", "in-0").stdout


def test_ids_and_texts_stay_data_and_never_steer_the_terminal(cli, store):
    odd = "'; DROP TABLE ledger; --%\x1b[2J\n"
    ingest_texts(store, [f"{passage('a')} \x1b]0;x\x07", f"{passage('a')} \u202e\x9b"], [odd, "b"])
    for id_ in (odd, "b"):
        shown = cli("explain", id_, color=True).stdout
        assert "--%\\x1b[2J\\n" in shown
        assert click.unstyle(shown).replace("\n", "").isprintable()
        assert "\x1b[2J" not in shown


def test_mistakes_get_one_line(cli, store):
    add(store, "a10")
    for id_, words in [
        ("A1", "contain it: 'a10'"),
        ("%", "no document"),
        ("\udcff", "no document"),
    ]:
        result = cli("explain", id_)
        assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)
        assert words in result.stderr
    assert cli("explain").exit_code == cli("explain", "a10", "--text", "-").exit_code == 2


def test_the_commands_that_only_read_do_not_import_dagster(store, tmp_path):
    add(store, "a0", "a1")
    script = """if True:
        import sys
        from fold_assets.cli.main import cli
        for words in (["explain", "a1"], ["explain", "--text", "-"], ["report"]):
            cli([*words, "--store", "store"], standalone_mode=False)
        sys.exit("dagster" in sys.modules)"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, input=b"text", check=True)
