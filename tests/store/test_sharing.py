"""Several processes at one store."""

import json

import pytest
from processes import command, finish, python
from stores import decisions, ingest_texts, make_texts, write_jsonl

from fold_assets import Corpus, FoldError
from fold_assets.store import cycles
from fold_assets.store.store import Store

SHELL = """if True:
    import duckdb, sys
    held = duckdb.connect(sys.argv[1], read_only=True)
    print("open", flush=True)
    input()"""


def test_two_commands_take_turns_even_at_making_the_store(tmp_path, cli):
    store, texts = Store(tmp_path / "new"), make_texts(40, twins=0)
    first, second = (write_jsonl(tmp_path / f"{name}.jsonl", texts) for name in "ab")
    with (
        command(store, "ingest", first, "--cycle-size", 20) as one,
        command(store, "ingest", second, "--cycle-size", 20) as other,
    ):
        finish(one), finish(other)
    found = decisions(store)
    assert [row[1] for row in found] == ["admitted"] * 40 + ["duplicate"] * 40
    assert len({row[0][0] for row in found[:40]}) == 1
    assert cli("verify", "--store", store.root).exit_code == 0


def test_status_answers_while_a_writer_has_the_database_open(store):
    seen = []

    def ask(cycle):
        with command(store, "status", "--json") as status:
            seen.append(json.loads(finish(status)[0])["admitted"])

    ingest_texts(store, ["one", "two"], cycle_size=1, on_cycle=ask)
    assert seen == [1, 2]


def test_a_shell_that_holds_the_database_is_named_after_a_bounded_wait(cli, store, tmp_path):
    path = write_jsonl(tmp_path / "a.jsonl", ["one"])
    with python("-c", SHELL, store.database) as shell:
        assert shell.stdout.readline() == "open\n"
        result = cli("ingest", path, env={"FOLD_LOCK_TIMEOUT": "0.2"})
        assert result.exit_code == 1
        (line,) = result.stderr.splitlines()
        assert f"is held by process {shell.pid} (" in line
        assert cycles.count(store) == 0
        print(file=shell.stdin, flush=True)
        assert cli("ingest", path).exit_code == 0


def test_a_callback_cannot_write_to_the_store_while_its_ingest_reads_ahead(store, tmp_path):
    corpus = Corpus(store.root)
    paths = [write_jsonl(tmp_path / f"{n}.jsonl", make_texts(3, n, twins=0)) for n in range(4)]
    with pytest.raises(FoldError, match="once its call has returned"):
        corpus.ingest(paths, on_cycle=lambda counts: corpus.release(f"v{counts.cycle}"))
    corpus.ingest(paths, pack=True)
    assert (corpus.status().admitted, corpus.verify().ok) == (12, True)
