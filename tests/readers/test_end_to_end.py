"""From files through `ingest` to `release`."""

import gzip
import json
import random
from datetime import UTC, datetime
from decimal import Decimal
from itertools import cycle

import pyarrow as pa
import pytest
import released
from readers.samples import CODECS, ENCODINGS, FORMATS, TEXT_FORMATS, jsonl, parquet, warc_record
from readers.servers import web_server
from stores import decisions, ingest_files, make_texts

from fold_assets.insight import status
from fold_assets.readers import limits
from fold_assets.store.store import Store

TEXTS = ["NA", "null", "007", "7", "na", " ", '"Café", he said;\tyes', *make_texts(30, seed=1)]
CORPUS = [{"id": f"0{n}", "text": text} for n, text in enumerate([*TEXTS, "two\r\nlines\n"])]
# test_formats.py reads the combinations. Here each format, codec and encoding appears once.
AS_BYTES = [(kind, "") for kind in ["parquet", "arrow", "arrows", "wet"]]
AS_TEXT = zip(cycle(["lines.json", "semicolons.csv", *TEXT_FORMATS]), ENCODINGS)
FORMS = [(*form, codec) for form, codec in zip([*AS_BYTES, *AS_TEXT], cycle(CODECS))]


def written(path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)
    return path


def report(result):
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def release(cli, folder):
    report(cli("release", folder.name, "--out", folder, "--json"))
    return folder


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The decisions and the released documents of the corpus in its plainest form."""
    folder = tmp_path_factory.mktemp("plain")
    store = Store.open(folder / "store", create=True)
    ingest_files(store, written(folder / "a.jsonl", jsonl(CORPUS)))
    judged = decisions(store)
    assert {decision for _, decision, *_ in judged} == {"admitted", "duplicate", "blank"}
    return judged, [r for r, row in zip(CORPUS, judged, strict=True) if row[1] == "admitted"]


@pytest.mark.parametrize(("kind", "encoding", "codec"), FORMS)
def test_every_form_of_a_corpus_gives_the_same_decisions_and_release(
    store, tmp_path, expected, kind, codec, encoding
):
    content = FORMATS[kind](CORPUS)
    content = content.decode().encode(encoding) if encoding else content
    path = written(tmp_path / f"a.{kind}", CODECS[codec](content))
    ingest_files(store, path, encoding=ENCODINGS.get(encoding))
    assert (decisions(store), released.table(released.cut(store)).to_pylist()) == expected


@pytest.mark.parametrize("lines", [False, True])
def test_plain_text_gives_them_too(store, tmp_path, expected, lines):
    files = ["\r\n".join(TEXTS)] if lines else TEXTS
    for number, text in enumerate(files):
        written(tmp_path / f"in/{number:02}.txt", text.encode("utf-16"))
    ingest_files(store, tmp_path / "in", lines=lines)
    judged, kept = expected
    assert [row[1::2] for row in decisions(store)] == [row[1::2] for row in judged[:-1]]
    texts = released.table(released.cut(store))["text"].to_pylist()
    assert texts == [record["text"] for record in kept[:-1]]


# How each format begins, writes a text, and may spoil a record.
WRITERS = {
    "jsonl": (b"", lambda text: jsonl([{"text": text}]), [b"{\n", b'{"text": 1}\n', b"\xff\n"]),
    "csv": (b"id,text\n", lambda text: f"1,{text}\n".encode(), [b"1,a,b\n", b"1,\xff\n"]),
    "txt": (b"", lambda text: f"{text} \n".encode(), [b"\xff\n"]),
    "wet": (
        warc_record("warcinfo", b""),
        lambda text: warc_record("conversion", text.encode()),
        [warc_record("conversion", b"\xff")],
    ),
}


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_every_record_read_is_admitted_duplicate_blank_or_rejected(
    store, tmp_path, monkeypatch, seed
):
    chance = random.Random(seed)
    monkeypatch.setattr(limits, "BLOCK", chance.randint(300, 900))
    monkeypatch.setattr(limits, "CHUNK_ROWS", chance.randint(1, 20))
    counts = dict.fromkeys(["admitted", "duplicates", "blank", "rejected"], 0)
    originals = []
    for kind, (content, write, faults) in chance.sample(sorted(WRITERS.items()), len(WRITERS)):
        for fate in ["admitted", *chance.choices(list(counts), k=chance.randrange(40))]:
            counts[fate] += 1
            if fate == "admitted":
                originals += make_texts(1, seed=chance.random())
                content += write(originals[-1])
            elif fate == "rejected":
                content += chance.choice(faults)
            else:
                content += write("" if fate == "blank" else chance.choice(originals).upper())
            content += b"\n" * chance.randrange(2)
        codec = CODECS[chance.choice(["plain", "gzip", "zstd"])]
        ingest_files(
            store,
            written(tmp_path / f"a.{kind}", codec(content)),
            lines=True,
            max_rejected=40,
            cycle_size=chance.randint(15, 40),
        )
    totals = status.summary(store)
    assert {name: totals[name] for name in counts} == counts
    assert totals["read"] == sum(counts.values())
    assert len(list(status.rejected_records(store))) == counts["rejected"]


def test_rejected_records_are_in_the_summary_and_in_the_status(cli, tmp_path):
    path = written(tmp_path / "a.jsonl", b'{"Body": "a"}\n{"Body": 1}\n\n{"Body": "\\ud800"}\n')
    listed = [
        f"{path}, row 2: 'Body' is a number, not a string",
        f"{path}, row 4: a lone surrogate (\\ud800)",
    ]
    summary = cli("ingest", path).stdout
    for part in [*listed, 'text from "Body"', "2 records rejected"]:
        assert part in summary
    assert cli("status", "--rejected").stdout.splitlines() == listed


@pytest.mark.parametrize(
    ("given", "code", "said"),
    [("2", 1, "allows 2 "), ("12.5%", 1, "allows 1 "), ("0.5", 2, "5%"), ("101%", 2, "5%")],
)
def test_max_rejected_is_a_number_or_a_percentage(cli, tmp_path, given, code, said):
    path = written(tmp_path / "a.jsonl", b'{"text": "a"}\n{\n' * 4)
    result = cli("ingest", path, "--max-rejected", given)
    assert result.exit_code == code
    assert said in result.stderr


def test_a_truncated_file_of_several_cycles_commits_nothing_until_repaired(
    store, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr(limits, "BLOCK", 1000)
    monkeypatch.setattr(limits, "CHUNK_ROWS", 5)
    texts = make_texts(60, twins=0)
    whole = gzip.compress(jsonl({"id": n, "text": text} for n, text in enumerate(texts)))
    path = written(tmp_path / "a.jsonl.gz", whole[:-20])
    failed = cli("ingest", path, "--cycle-size", 30)
    assert (failed.exit_code, failed.stderr) == (1, f"Error: {path}: the gzip data is truncated\n")
    totals = report(cli("status", "--json"))
    assert (totals["read"], totals["cycles"], totals["pending_cycles"]) == (0, 0, 0)
    assert not list(store.segments_dir.iterdir())

    path.write_bytes(whole)
    assert report(cli("ingest", path, "--cycle-size", 30, "--json"))["cycles"] == 2
    assert released.table(release(cli, tmp_path / "v1"))["text"].to_pylist() == texts


def test_other_columns_reach_the_release_though_files_disagree(cli, tmp_path):
    when = datetime(2024, 5, 1, 12, tzinfo=UTC)
    ours = {name: f"my {name}" for name in ["row", "doc", "source", "bytes", "cycle", "twin_id"]}
    first = {"id": 2**63 - 1, "contents": "one", "n": 1, "meta": {"tags": ["a"]}, **ours}
    typed = {"when": when, "price": Decimal("1.50"), "raw": b"\xff"}
    second = {"id": 2**63 - 1, "text": "two", "Text": "x", "n": 0.5, "meta": {"k": 7}, **typed}
    written(tmp_path / "in/a.jsonl", jsonl([first]))
    written(tmp_path / "in/b.parquet", parquet([second]))
    assert report(cli("ingest", tmp_path / "in", "--json"))["cycles"] == 2
    table = released.table(release(cli, tmp_path / "v1"))
    assert table.to_pydict() == {
        "id": [2**63 - 1] * 2,
        "text": ["one", "two"],
        "input_Text": [None, "x"],
        "n": [1, 0.5],
        "meta": [{"tags": ["a"], "k": None}, {"tags": None, "k": 7}],
        **{name: [value, None] for name, value in ours.items()},
        **{name: [None, value] for name, value in typed.items()},
    }
    assert table["when"].type == pa.timestamp("us", "UTC")


def test_odd_names_stay_data_and_no_control_reaches_the_terminal(cli, tmp_path):
    odd = "it's \"a\" [b] {c} 100%s\n'); DROP TABLE ledger; -- \x1b[2J\x9b\u202e"
    records = [{f"t{odd}": f"{odd}\0 text", f"i{odd}": f"{n}{odd}", odd: odd} for n in range(2)]
    written(tmp_path / f"in/{odd}.jsonl", jsonl([*records, {f"t{odd}": 1}]))
    written(tmp_path / f"in/{odd}.py", b"pass")
    fields = ["--text-field", f"t{odd}", "--id-field", f"i{odd}"]
    folder = tmp_path / "v1"
    for status_, *command in [
        (1, "ingest", tmp_path / "in"),
        (0, "ingest", tmp_path / "in", *fields),
        (0, "ingest", tmp_path / "in", *fields),
        (0, "status"),
        (0, "status", "--rejected"),
        (0, "status", "--rejected", "--json"),
        (0, "explain", f"1{odd}"),
        (0, "release", "v1", "--out", folder),
        (0, "verify"),
    ]:
        # In colour, since click would otherwise strip what a terminal obeys.
        result = cli(*command, color=True)
        assert result.exit_code == status_, result.output
        assert not set(result.output) & set("\0\x9b\u202e")
        assert "\x1b[2J" not in result.output
        assert "\n');" not in result.output
    assert released.table(folder).to_pylist() == [
        {"id": f"0{odd}", "text": f"{odd}\0 text", odd: odd}
    ]
    (duplicate,) = released.table(folder, "duplicates").to_pylist()
    assert (duplicate["id"], duplicate["twin_id"]) == (f"1{odd}", f"0{odd}")


def test_a_corpus_goes_from_s3_and_the_web_to_a_release_on_s3(cli, s3, tmp_path, expected):
    s3.put("in/a.parquet", parquet(CORPUS[:20]))
    with web_server({"/b.jsonl": jsonl(CORPUS[20:]) + b"\n" * 20_000}) as web:
        paths, web.cuts = [f"{s3.bucket}/in", f"{web.url}/b.jsonl"], 99
        failed = cli("ingest", *paths)
        assert failed.exit_code == 1
        assert "b.jsonl: the download failed" in failed.stderr
        assert report(cli("status", "--json"))["read"] == 20
        web.cuts = 0
        assert report(cli("ingest", *paths, "--json"))["read"] == len(CORPUS) - 20
    report(cli("release", "v1", "--out", f"{s3.bucket}/v1", "--json"))
    assert report(cli("verify", f"{s3.bucket}/v1", "--json"))["ok"]
    s3.system.get(f"{s3.bucket}/v1", str(tmp_path / "v1"), recursive=True)
    assert released.table(tmp_path / "v1").to_pylist() == expected[1]
