"""Each case provokes a message that advises flags, and then does as the message says."""

import ast
import json
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

import click
import pytest
from readers.folders import documents, read_paths, record, sentence, write, zipped
from readers.samples import delimited, jsonl, parquet
from stores import register, write_jsonl

import fold_assets
from fold_assets.cli.commands import ingest
from fold_assets.cli.main import cli as group
from fold_assets.options import IngestOptions, checked, declared, fields_of
from fold_assets.readers import InputError, ReadOptions, limits

A, B, C = map(sentence, range(3))
LONG = " ".join([A, B])
TURNS = [{"role": "user", "content": B}]
AWKWARD_NAMES = [
    "my words",
    "it's",
    'say "hi"',
    "a.b",
    "-x",
    "--lines",
    "$(id) `id`",
    "题目",
    "a,b",
]


@dataclass
class Case:
    """A folder, the flags with which it is first read, and the texts that the advice must give.

    The group of `advice` matches the flags in the message. `value` is added to a flag that the
    message leaves to the user to complete.
    """

    files: dict
    advice: str
    texts: list
    given: str = ""
    value: list = field(default_factory=list)


def two_rows(name):
    return [{"n": 1, name: A}, {"n": 2, name: B}]


TO_THE_END = r"(--text-field [^:]*)$"
BESIDE_RECORDS = {"a.jsonl": record(0)}
SPLITS = {"train.jsonl": record(0), "test.jsonl": record(1)}
ATTRIBUTES = jsonl([{"id": 0, "text": B}])
CASES = {
    **{
        f"the field {name} in {suffix}": Case(
            {f"a.{suffix}": form(two_rows(name))}, TO_THE_END, [A, B]
        )
        for name in AWKWARD_NAMES
        for suffix, form in {"jsonl": jsonl, "csv": delimited, "parquet": parquet}.items()
    },
    "a nested field": Case({"a.jsonl": jsonl([{"page": {"words": A}}])}, TO_THE_END, [A]),
    "a misspelt field": Case({"a.jsonl": record(0)}, TO_THE_END, [A], "--text-field txet"),
    "a header below a title": Case({"a.csv": f"Export of May\nn,words\n1,{A}"}, TO_THE_END, [A]),
    "a header below a padded title": Case({"a.csv": f"Export,\nn,words\n1,{A}"}, TO_THE_END, [A]),
    "a header beside an index": Case({"a.csv": f",words\n0,{A}"}, TO_THE_END, [A]),
    "a header with spaces": Case({"a.csv": f'n, "my words"\n1, "{A}"'}, TO_THE_END, [A]),
    "no header": Case({"a.tsv": f"1\t{A}\n2\t{B}"}, "give (--no-header .*)", [A, B]),
    "no header, and a column named": Case(
        {"a.csv": f"{A},1\n{B},2"}, "give (--no-header .*)", [A, B], "--text-field column_1"
    ),
    "no header, and no column named": Case(
        {"a.csv": f"1,{A}\n2,{B}"}, TO_THE_END, [A, B], "--no-header"
    ),
    "a number as the text": Case(
        {"a.parquet": parquet([{"text": 1, "words": A}])}, "with (--text-field)", [A], "", ["words"]
    ),
    "an absent id": Case(BESIDE_RECORDS, "with (--id-field)", [A], "--id-field key", ["id"]),
    "a code page in a table": Case(
        {"a.csv": "text\ncafé".encode("cp1252")}, "(--encoding, such as cp1252)", ["café"]
    ),
    "damage in a table": Case({"a.csv": b"text\nsound\ncaf\xe9"}, "(--encoding utf-8)", ["sound"]),
    "a code page in JSON": Case(
        {"a.jsonl": b'{"text": "caf\xe9"}'}, "use (--encoding)", ["café"], value=["cp1252"]
    ),
    **{
        f"UTF-16 without a mark in {name}": Case(
            {name: content.encode("utf-16-le")}, "(--encoding, such as utf-16-le)", [A]
        )
        for name, content in {
            "a.txt": A,
            "a.csv": f"text\n{A}",
            "a.jsonl": record(0).decode(),
        }.items()
    },
    "many bad records": Case(
        {"a.jsonl": record(0) + b"{\n" * 11}, "(--max-rejected) allows", [A], value=["11"]
    ),
    "every split": Case(SPLITS, r"or (--split all)\.", [B, A]),
    "one split": Case(SPLITS, "with (--split) NAME", [A], value=["train"]),
    "a text beside records": Case(
        BESIDE_RECORDS | {"b.txt": B}, "(--include) takes it", [B], value=["b.txt"]
    ),
    "an underscore": Case(BESIDE_RECORDS | {"_b.jsonl": record(1)}, "(--include .*) takes", [B]),
    "Dolma's attributes": Case(
        {"documents/a.jsonl": record(0), "attributes/tagger/a.jsonl": ATTRIBUTES},
        "(--include .*) takes",
        [B],
    ),
    "a Hub's cache without main": Case(
        {"datasets--a--b/snapshots/c0ffee/a.jsonl": record(0)}, "with (--include: .*)", [A]
    ),
}


def flags_in(message, pattern):
    """Return the words that a shell makes of the advice, less any prose after its flag."""
    found = re.search(pattern, message)
    assert found, message
    return shlex.split(re.sub(r"^(--[\w-]+)(?:, such as|:)", r"\1", found[1]))


def read(folder, words, **options):
    """Read as `ingest` would with these words, and return the result and all that was said."""
    given = ingest.command.make_context("ingest", [str(folder), *words]).params
    options |= checked(fields_of(ReadOptions, given), declared(IngestOptions))
    try:
        found = read_paths(folder.with_name("spool"), folder, **options)
    except InputError as error:
        return None, error.reason
    return found, "\n".join([*found.skipped.values(), *(why for _, why in found.rejected)])


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_flags_that_a_reader_advises_read_the_file(tmp_path, case):
    folder, given = write(tmp_path / "data", case.files), shlex.split(case.given)
    advised = [*flags_in(read(folder, given)[1], case.advice), *case.value]
    found, said = read(folder, advised if set(given[:1]) & set(advised) else given + advised)
    assert found, said
    assert found["text"] == case.texts


@pytest.mark.parametrize("given", [["--encoding", "cp1252"], ["--no-header"]])
def test_the_flag_that_a_reader_advises_against_was_the_obstacle(tmp_path, given):
    folder = write(tmp_path / "data", {"a.csv": "text\ncafé"})
    assert flags_in(read(folder, given)[1], "without (--.*)") == given[:1]
    assert read(folder, [])[0]["text"] == ["café"]


def test_a_text_that_is_too_long_is_read_by_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DOCUMENT", len(A))
    folder = write(tmp_path / "data", {"a.txt": f"{A}\n{B}\n"})
    assert read(folder, flags_in(read(folder, [])[1], "use (--.*)"))[0]["text"] == [A, B]


def test_an_archive_beside_source_files_is_taken_when_included(tmp_path):
    folder = write(tmp_path / "data", {"a.py": A, "b.zip": zipped({"b.py": B})})
    flags = flags_in(read(folder, [], source_files=True)[1], "(--include) takes")
    assert read(folder, [*flags, "b.zip"], source_files=True)[0]["text"] == [B]


@pytest.fixture
def said(cli):
    """Run a command that must end with this status, and return all that it printed."""

    def run(*words, status=0):
        result = cli(*words)
        assert result.exit_code == status, result.output
        return result.output

    return run


@pytest.fixture
def counts(cli, said):
    """Run a command that must succeed, and return the store's admitted and duplicates."""

    def run(*words):
        said(*words)
        totals = json.loads(cli("status", "--json").stdout)
        return totals["admitted"], totals["duplicates"]

    return run


def commands_in(message):
    return [shlex.split(command) for command in re.findall("`fold-dedup (.*?)`", message)]


@pytest.mark.parametrize(
    ("rows", "advice"),
    [
        ([{"q": A, "a": B}, {"q": A, "a": C}], "together: (.*)"),
        ([{"text": A}, {"text": C}, {"messages": TURNS}], "give (--text-field.*)"),
    ],
)
def test_several_advised_fields_keep_every_row(cli, counts, tmp_path, rows, advice):
    folder = write(tmp_path / "data", {"a.jsonl": jsonl(rows)})
    message = cli("ingest", folder, "--max-rejected", 0).output.strip().removesuffix(")")
    assert counts("ingest", folder, *flags_in(message, advice)) == (len(rows), 0)


def test_the_commands_for_splits_keep_the_test_split_out(said, counts, tmp_path):
    folder = write(tmp_path / "it's here", SPLITS | {"train.jsonl": record(0) + record(1)})
    first, second = commands_in(said("ingest", folder, status=1))
    said(*first)
    assert counts(*second) == (1, 1)


def test_known_content_is_forced_in_and_changed_content_replaces(said, counts, tmp_path):
    said("ingest", path := write_jsonl(tmp_path / "a.jsonl", [A]))
    assert counts("ingest", path, *flags_in(said("ingest", path), "(--force) takes")) == (1, 1)
    flags = flags_in(said("ingest", write_jsonl(path, [B, C])), r"(--\w+) keeps only the new")
    assert counts("ingest", path, *flags) == (2, 0)
    flags = flags_in(said("ingest", write_jsonl(path, [A])), r"(--\w+) takes it in again")
    assert counts("ingest", path, *flags) == (1, 0)


def test_members_that_came_together_are_replaced_together(said, counts, tmp_path):
    path, members = tmp_path / "a.zip", {"a b.jsonl": record(0), "a c.jsonl": record(1)}
    path.write_bytes(zipped(members))
    said("ingest", path, "--include", "a *")
    path.write_bytes(zipped(members | {"a b.jsonl": record(2) + record(3)}))
    message = said("ingest", path, "--replace", "--include", "a b.jsonl", status=1)
    assert counts("ingest", path, "--replace", *flags_in(message, "together, with (.*)")) == (3, 0)


def test_a_delta_table_that_lost_rows_is_replaced(said, counts, tmp_path):
    deltalake, table = pytest.importorskip("deltalake"), tmp_path / "my table"
    deltalake.write_deltalake(table, documents(1, 2))
    said("ingest", table)
    deltalake.write_deltalake(table, documents(3), mode="overwrite")
    (command,) = commands_in(said("ingest", table, status=1))
    assert counts(*command) == (1, 0)


def test_a_store_is_ingested_through_a_release(said, cli, tmp_path):
    other, out = tmp_path / "other store", tmp_path / "out"
    said("ingest", write_jsonl(tmp_path / "a.jsonl", [A, A, B]), "--store", other)
    (command,) = commands_in(said("ingest", other, status=1))
    said(*({"NAME": "v1", "FOLDER": out}.get(word, word) for word in command))
    assert json.loads(cli("ingest", out, "--json").stdout)["admitted"] == 2


def test_a_pending_document_is_committed_or_dropped(said, counts, store, tmp_path):
    said("ingest", write_jsonl(tmp_path / "a.jsonl", [A]))
    register(store, path := write_jsonl(tmp_path / "b.jsonl", [B]))
    commit, drop = commands_in(said("withdraw", "b-0", status=1))
    assert counts(*drop, *flags_in(said(*drop, status=1), "confirm it with (.*)")) == (1, 0)
    register(store, path)
    assert counts(*commit) == (2, 0)


def test_a_withdrawal_skips_unknown_ids_and_purges(said, counts, tmp_path):
    said("ingest", write_jsonl(tmp_path / "a.jsonl", [A, B]))
    flags = flags_in(said("withdraw", "a-0", "x", status=1), r"\((--\S+) withdraws the rest")
    flags = flags_in(said("withdraw", "a-0", "x", *flags), r"(--\w+) removes it")
    assert "Purged 1 document" in said("withdraw", "a-0", *flags)
    assert counts("verify") == (1, 0)


def test_a_release_is_cut_again_or_added_to_with_the_flags_that_it_had(said, tmp_path):
    said("ingest", write_jsonl(tmp_path / "a.jsonl", [A]))
    said("release", "v1", "--annotate", "--as-input", "--format", "jsonl")
    message = said("release", "v1", "--format", "jsonl", status=1)
    said("release", "v1", "--format", "jsonl", *flags_in(message, "cut with (.*);"))
    said("ingest", write_jsonl(tmp_path / "b.jsonl", [B]))
    message = said("release", "v2", "--since", "v1", status=1)
    assert "1 document" in said("release", "v2", "--since", "v1", *flags_in(message, "with (.*?),"))


def test_rejected_records_are_all_listed(said, tmp_path):
    folder = write(tmp_path / "data", {"a.jsonl": record(0) + b"{\n" * 7})
    (command,) = commands_in(said("ingest", folder))
    assert re.findall(r"row (\d)", said(*command)) == list("2345678")


def test_code_that_differs_in_operators_is_kept_by_the_advised_tokenizer(said, tmp_path):
    path = write_jsonl(tmp_path / "a.jsonl", [A.replace(" ", f" {sign} ") for sign in "+-*/"])
    flags = flags_in(said("ingest", path), "new store with (.*)")
    assert "4 admitted" in said("ingest", path, *flags, "--store", tmp_path / "new")


def test_a_least_overlap_goes_with_a_benchmark(said, tmp_path):
    words = ["ingest", write_jsonl(tmp_path / "a.jsonl", [LONG]), "--min-overlap", 0.9]
    assert "1 item" in said(*words, *flags_in(said(*words, status=1), "goes with (.*)"))


# These are on the command lines of other programs: Dagster's servers, and tar.
FOREIGN_FLAGS = {
    "automation/servers.py": {"--working-directory", "--socket", "--host", "--log-level"},
    "readers/limits.py": {"--sort"},
}


def flags_of(command):
    context = click.Context(command)
    flags = {
        flag for each in command.get_params(context) for flag in each.opts + each.secondary_opts
    }
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        flags |= flags_of(command.get_command(context, name))
    return flags


def strings_of_the_source():
    root = Path(fold_assets.__file__).parent
    for path in root.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield path.relative_to(root).as_posix(), node.value


def named_flags(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))


def test_every_flag_that_the_source_names_exists_on_its_command_or_on_some():
    every, strings = flags_of(group), list(strings_of_the_source())
    assert {"--no-header", "--skip-unknown"} <= named_flags(" ".join(text for _, text in strings))
    for file, text in strings:
        assert named_flags(text) - FOREIGN_FLAGS.get(file, set()) <= every, file
        for name, rest in re.findall(r"`(?:fold-dedup )?([a-z]+) ([^`]*)", text):
            if command := group.get_command(None, name):
                assert named_flags(rest) <= flags_of(command), file


@pytest.mark.parametrize(
    "command", [("evaluate", "--methods", "verified"), ("experiment", "self-search")]
)
def test_the_commands_that_compare_take_what_a_reader_advises(cli, tmp_path, command):
    path = tmp_path / "a.tsv"
    path.write_text("".join(f"Some words of row {n} stand here\t{n}\n" for n in range(30)))
    advised = re.search(r"--no-header --text-field \w+", cli(*command, path).stderr)[0].split()
    more = ["--max-rejected", "2.5%", "--split", "all", "--exclude", "*.md"]
    assert cli(*command, path, *advised, *more).exit_code == 0
