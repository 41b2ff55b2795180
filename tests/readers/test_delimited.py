import random

import pytest
from readers.samples import delimited, load, refusal

from fold_assets.readers import limits

EXPECTED = [{"id": "1", "text": "one, two"}, {"id": "2", "text": "three"}]


@pytest.mark.parametrize(
    "content",
    [
        'id,text\r\n1,"one, two"\r\n\r\n2,three',
        'id,text\r1,"one, two"\r2,three\r',
        "id;text\n1;one, two\n;\n2;three\n",
        "id|text\n1|one, two\n2|three\n",
        "sep=;\nid;text\n1;one, two\n2;three\n",
        'Export of 2 May\n\nID , Text \n1,"one, two"\n2,three\n',
        'Export of 2 May,\nid,text\n1,"one, two"\n2,three\n',
        '# made by hand, today, for you\nid,text\n1,"one, two"\n2,three\n',
        'id,text,,\n1,"one, two",,\n2,three,,\n,,,\n\x1a',
        'id, "text"\n1, "one, two"\n2, three\n',
        'id, text\n1, "one, two"\n2, three\n',
        'id,text\n1,"one, two"\n\ufeffid,text\n2,three\n',
    ],
)
def test_spreadsheet_habits_change_nothing(tmp_path, content):
    result = load(tmp_path, "a.csv", content)
    assert (result.table.to_pylist(), result.rejected) == (EXPECTED, [])


def test_excel_unicode_text_is_a_table(tmp_path):
    content = "id\ttext\r\n1\tone, two\r\n2\tthree\r\n".encode("utf-16")
    assert load(tmp_path, "a.txt", content).table.to_pylist() == EXPECTED


def test_quotes_in_a_database_export_are_text(tmp_path):
    content = 'id\ttext\n1\t"Hi," she said\n2\t"never closed\n3\tend\n'
    assert load(tmp_path, "a.tsv", content)["text"] == ['"Hi," she said', '"never closed', "end"]


def test_repeated_and_nameless_columns_are_kept(tmp_path):
    table = load(tmp_path, "a.csv", ",id,text,url,url\n0,1,t,a,b\n").table
    assert table.to_pylist() == [
        {"id": "1", "text": "t", "column_1": "0", "url": "a", "url_2": "b"}
    ]


def test_a_row_of_the_wrong_width_is_rejected_at_its_line(tmp_path):
    result = load(tmp_path, "a.csv", 'id,text\n1,"a\nb"\n2,c,d\n3\n4,e\n')
    assert result.rows == [2, 6]
    assert [row for row, _ in result.rejected] == [4, 5]


@pytest.mark.parametrize("rows", ['1,"open\n2,b\n', '1,"open\n2,b\n3,"c"\n4,d\n'])
def test_a_quote_that_swallows_rows_fails_the_file(tmp_path, rows):
    assert "quote" in refusal(tmp_path, "a.csv", f"id,text\n0,a\n{rows}")


def test_a_file_without_a_header_is_refused_though_a_cell_says_text(tmp_path):
    assert "no text field" in refusal(tmp_path, "a.csv", "1,hello\n2,text\n3,bye\n")


def as_spark_writes(text, delimiter):
    if not any(mark in text for mark in f'"\r\n{delimiter}'):
        return text
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def test_sparks_backslash_before_a_quote_is_an_escape(tmp_path):
    result = load(tmp_path, "a.csv", 'id,text\n1,"She said \\"yes\\" and left"\n2,plain words\n')
    assert (result["text"], result.rejected) == (['She said "yes" and left', "plain words"], [])


@pytest.mark.parametrize("delimiter", ",\t")
@pytest.mark.parametrize("writer", ["spark", "standard"])
@pytest.mark.parametrize("seed", range(5))
def test_quotes_and_backslashes_come_back_under_either_escaping(tmp_path, seed, writer, delimiter):
    chance = random.Random(seed)
    pieces = ["a", " ", '"', "\\", "\\n", delimiter, "\n", "\r\n"]
    texts = ["x" + "".join(chance.choices(pieces, k=chance.randrange(6))) for _ in range(300)]
    records = [{"text": text, "note": text[::-1]} for text in texts]
    rows = (delimiter.join(as_spark_writes(v, delimiter) for v in r.values()) for r in records)
    spark = "\n".join([f"text{delimiter}note", *rows])
    result = load(tmp_path, "a.csv", spark if writer == "spark" else delimited(records, delimiter))
    assert (result.table.drop_columns("id").to_pylist(), result.rejected) == (records, [])


def test_the_escaping_is_found_though_only_the_last_row_shows_it(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK", 300)
    monkeypatch.setattr(limits, "CHUNK_BYTES", 300)
    content = 'id,text\n1,"a,\\\\b"\n' + "2,C:\\\\d\n" * 200
    assert load(tmp_path, "a.csv", content)["text"][0] == "a,\\\\b"
    texts = load(tmp_path, "b.csv", content + '3,"\\"q\\" r"\n')["text"]
    assert texts == ["a,\\b", *["C:\\\\d"] * 200, '"q" r']


def test_where_both_escapings_parse_a_backslash_is_text(tmp_path):
    content = 'id,text\n1,"\\\\host\\\\"\n2,"C:\\dir"\n'
    assert load(tmp_path, "a.csv", content)["text"] == ["\\\\host\\\\", "C:\\dir"]
