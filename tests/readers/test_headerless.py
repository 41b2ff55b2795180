import csv
import gzip
import io
import random

import pytest
from readers.folders import SHAPES, read_paths, tar, write, zipped
from readers.samples import jsonl, load, refusal

from fold_assets import Corpus
from fold_assets.readers import limits

FIRST = {"no_header": True, "text_field": "column_1"}
TEXTS = ["The ferry left late, and nobody minded", "Rain fell all day, so the lock was shut"]
TSV = f"{TEXTS[0]}\t18\n{TEXTS[1]}\t3\n".encode()
CSV = f'"{TEXTS[0]}",18\n"{TEXTS[1]}",3\n'.encode()
PROSE = "\tWell, it rained.\n\tThen, at noon, it stopped.\n\tSo, we left.\n"


def cells(result):
    return [list(row.values()) for row in result.table.drop_columns("id").to_pylist()]


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.txt", "part-0", "a.tsv.gz"])
@pytest.mark.parametrize("content", [TSV, CSV])
def test_columns_are_numbered_and_the_first_row_is_row_one(tmp_path, name, content):
    content = gzip.compress(content) if name.endswith(".gz") else content
    result = load(tmp_path, name, content, **FIRST)
    assert (result["text"], result["column_2"], result.rows) == (TEXTS, ["18", "3"], [1, 2])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('\ufeff"a, b",1\r\n"c\r\nd",2\r\n', [["a, b", "1"], ["c\r\nd", "2"]]),
        ("a,1\rb,2\r\x1a", [["a", "1"], ["b", "2"]]),
        ("a,1,,\n,,,\nb,2,,\n", [["a", "1"], ["b", "2"]]),
        ("a b;1,5\nc d;2,5\n", [["a b", "1,5"], ["c d", "2,5"]]),
        ("a, b|1\nc|2\n", [["a, b", "1"], ["c", "2"]]),
        ("sep=;\na,b,c;1\n", [["a,b,c", "1"]]),
        ('a, "b, c"\nd, "e"\n', [["a", "b, c"], ["d", "e"]]),
        ('a,"b\tc"\nd,"e\tf"\n', [["a", "b\tc"], ["d", "e\tf"]]),
        ("花了80,000元\t7\n卖了1,000个\t8\n", [["花了80,000元", "7"], ["卖了1,000个", "8"]]),
        ('"Hi," she said\t1\n"open\t2\n', [['"Hi," she said', "1"], ['"open', "2"]]),
        ('"a\nb"\t1\n"c ""d"""\t2\n', [["a\nb", "1"], ['c "d"', "2"]]),
        ('"a \\"b, c\\"",1\n"d\n\\"e\\"",2\n', [['a "b, c"', "1"], ['d\n"e"', "2"]]),
        ("column_1,column_2\ntext,id\n", [["column_1", "column_2"], ["text", "id"]]),
        ("Why not?, a, b, c, d, A\n" * 2, [["Why not?", *"abcdA"]] * 2),
        ("a,1\na,1\n", [["a", "1"], ["a", "1"]]),
    ],
)
def test_the_rows_show_the_delimiter_and_the_quoting(tmp_path, content, expected):
    result = load(tmp_path, "a.csv", content, **FIRST)
    assert (cells(result), result.rejected) == (expected, [])


@pytest.mark.parametrize(
    ("content", "texts"),
    [
        ("\n".join(TEXTS), TEXTS),
        ('"a, b"\n\n"c\nd"\ne\n', ["a, b", "c\nd", "e"]),
        ('"Hi," she said\nIt cost 1,000\nno\n', ['"Hi," she said', "It cost 1,000", "no"]),
    ],
)
@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "part-0"])
def test_one_column_is_not_cut_at_its_commas(tmp_path, name, content, texts):
    result = load(tmp_path, name, content, **FIRST)
    assert (cells(result), result.rejected) == ([[text] for text in texts], [])


@pytest.mark.parametrize("delimiter", ",\t;|")
@pytest.mark.parametrize("width", [1, 2, 5])
@pytest.mark.parametrize("seed", range(3))
def test_what_a_csv_writer_wrote_comes_back(tmp_path, monkeypatch, seed, width, delimiter):
    monkeypatch.setattr(limits, "BLOCK", 2000)
    chance, out = random.Random(seed), io.StringIO()
    pieces = ["word", " ", " and ", ", ", "; ", '"', "\n", delimiter]
    rows = [
        ["x" + "".join(chance.choices(pieces, k=chance.randrange(9))) for _ in range(width)]
        for _ in range(300)
    ]
    csv.writer(out, delimiter=delimiter).writerows(rows)
    result = load(tmp_path, "a.csv", out.getvalue(), **FIRST)
    assert (cells(result), result.rejected) == (rows, [])


def test_a_row_of_another_width_is_rejected_even_if_it_is_the_first(tmp_path):
    result = load(tmp_path, "a.csv", "a,1,x\nb,2\nc,3\n", **FIRST)
    assert (result.rows, result.rejected) == ([2, 3], [(1, "3 fields where most rows have 2")])


def test_a_first_row_beyond_the_sample_is_refused_and_not_guessed_at(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK", 20)
    assert "add a header" in refusal(tmp_path, "a.csv", CSV, **FIRST)


def test_binary_data_is_refused(tmp_path):
    assert "binary data" in refusal(tmp_path, "a.csv", bytes(range(256)) * 9, **FIRST)


@pytest.mark.parametrize("pack", [None, tar, zipped])
def test_other_formats_beside_the_tables_are_read_as_ever(tmp_path, pack):
    files = {
        "books/a.txt": PROSE.encode(),
        "books/b.md": b"a|b\n-|-\n1|2\n",
        "rows/c.jsonl": jsonl([{"column_1": "from JSON"}]),
        "rows/d.tsv": TSV,
    }
    folder = write(tmp_path / "data", {"all": pack(files)} if pack else files)
    found = read_paths(tmp_path / "spool", folder, **FIRST)
    assert found["text"] == [PROSE, "a|b\n-|-\n1|2\n", "from JSON", *TEXTS]


def test_a_short_text_with_a_comma_on_each_line_is_no_table(tmp_path):
    text = "Leith, Fife\n\nAbout 18,500 people live there."
    assert load(tmp_path, "a.txt", text, **FIRST)["text"] == [text]


def test_tables_of_any_name_are_found_beside_record_files(tmp_path):
    files = {"a.csv": CSV, "b.txt": TSV, "c": TSV, "d.dat": CSV, "notes.txt": PROSE}
    found = read_paths(tmp_path / "spool", write(tmp_path / "data", files), **FIRST)
    assert (found["text"], list(found.skipped)) == (TEXTS * 4, ["notes.txt"])


def test_a_table_is_read_at_a_url(tmp_path, web):
    web.files["/rows"] = TSV
    assert read_paths(tmp_path, f"{web.url}/rows", **FIRST)["text"] == TEXTS


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (TSV, "--text-field column_1"),
        ("1,short one\n2,short two\n", "--text-field column_2"),
        (
            "18\t她每天在农贸市场赚多少钱？\n3\t它一共需要用掉多少匹布料？\n",
            "--text-field column_2",
        ),
        (f"a\t{TEXTS[0]}\t{TEXTS[1]}\n", "--text-field column_2 --text-field column_3"),
    ],
)
def test_the_errors_name_the_columns_of_prose_and_quote_no_row(tmp_path, content, flags):
    assert refusal(tmp_path, "a.csv", content) == (
        "no text field; the first row looks like data, not like a header. "
        f"If so, give --no-header {flags}"
    )
    assert refusal(tmp_path, "a.csv", content, no_header=True).endswith(f"text with {flags}")


@pytest.mark.parametrize("names", ["question\tyear", "0\t1", "What did you see there?\tscore"])
def test_an_unknown_header_is_not_taken_for_data(tmp_path, names):
    assert "the fields found are" in refusal(tmp_path, "a.tsv", f"{names}\n".encode() + TSV)


def test_the_flag_does_not_read_again_what_was_ingested_with_its_header(tmp_path):
    folder = write(tmp_path / "data", {"a.csv": "id,text\n7,under a header\n"})
    corpus = Corpus(tmp_path / "store")
    corpus.ingest(folder)
    report = corpus.ingest(write(folder, {"b.tsv": TSV}), **FIRST)
    assert len(report["repeats"]) == 1
    assert corpus.admitted().collect()["text"].to_list() == ["under a header", *TEXTS]


def test_a_benchmark_without_a_header_keeps_its_first_item_out_too(tmp_path):
    folder, corpus = SHAPES / "headerless-table-refused", Corpus(tmp_path / "store")
    corpus.ingest(folder / "physics_test.csv", benchmark=True, **FIRST)
    report = corpus.ingest(folder / "pages.jsonl")
    assert (report.admitted, report.duplicates, report.contaminated) == (1, 0, 4)
