"""Which rows the readers give the same twin key."""

import base64
import json
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fold_assets.columns.media import MEDIA_KEY, media_key
from fold_assets.columns.twin_keys import twin_keys, with_keys_added
from fold_assets.columns.within import spelled, within_key
from fold_assets.readers import InputError, ReadOptions, discover, limits, read
from fold_assets.readers.chunks import Chunk
from fold_assets.readers.keys import with_keys

A, B = media_key(["a.jpg"]), media_key(["b.jpg"])


def as_json(value):
    return base64.b64encode(value).decode() if isinstance(value, bytes) else value.isoformat()


def write_lines(path, rows):
    path.write_text("".join(json.dumps({"text": "t", **r}, default=as_json) + "\n" for r in rows))
    return path


def chunks_of(path, **options):
    (file,) = discover([str(path)], path.parent / "spool").inputs
    return list(read(file, ReadOptions(**options)))


def keys_of(path, **options):
    found = []
    for chunk in chunks_of(path, **options):
        keys = twin_keys(chunk.table)
        found += [0] * chunk.documents if keys is None else keys.tolist()
    return found


@pytest.fixture
def keys(tmp_path):
    """Give the keys of one column's values, which must be the same in JSON Lines and Parquet."""

    def both(name, values, **options):
        lines = write_lines(tmp_path / "a.jsonl", [{name: value} for value in values])
        pq.write_table(
            pa.table({"text": ["t"] * len(values), name: values}), tmp_path / "a.parquet"
        )
        found = keys_of(lines, **options)
        assert keys_of(tmp_path / "a.parquet", **options) == found
        return found

    return both


@pytest.mark.parametrize(
    "name",
    [
        "image",
        "IMG",
        "Audio",
        "video",
        "image_url",
        "imageUrl",
        "audio_filepath",
        "video_path",
        "image_bytes",
        "image_1",
        "image_id",
        "files",
        "attachments",
        "jpg",
        "left.png",
        "flac",
        "mp4",
    ],
)
def test_a_column_is_known_for_media_by_its_whole_name(keys, name):
    assert keys(name, ["a.jpg", "b.jpg", "", None, "a.jpg"]) == [A, B, 0, 0, A]


@pytest.mark.parametrize("name", ["image_count", "image_width", "imagery", "my_files", "title"])
def test_a_name_that_only_resembles_one_is_not_media(keys, name):
    assert keys(name, ["a.jpg", "b.jpg"]) == [0, 0]


@pytest.mark.parametrize("name", ["file", "file_name", "path", "URL"])
def test_a_place_is_media_only_in_rows_where_it_names_some(keys, name):
    values = ["a.jpg", "a.txt", "https://example.com.au", "icon.svg", "a.jpg.html", None, "A.WAV"]
    assert keys(name, values) == [A, 0, 0, 0, 0, 0, media_key(["A.WAV"])]


def test_rows_without_media_get_no_key_column(tmp_path):
    rows = [{"url": "https://example.org/a", "image": None, "images": []}]
    (chunk,) = chunks_of(write_lines(tmp_path / "a.jsonl", rows))
    assert twin_keys(chunk.table) is None


def test_a_list_counts_as_its_items_in_order(keys):
    lists = [["a.jpg"], [], ["a.jpg", "b.jpg"], ["b.jpg", "a.jpg"], [None, ""]]
    both, turned = media_key(["a.jpg", "b.jpg"]), media_key(["b.jpg", "a.jpg"])
    assert keys("images", lists) == [A, 0, both, turned, 0]
    assert keys("images", ['["a.jpg"]', "[]"]) == [A, 0]
    odd = ['["\\ud800"]', "[" * 900 + "]" * 901, "[a].jpg"]
    assert keys("images", odd) == [media_key([cell]) for cell in odd]


def test_a_number_may_name_an_image_but_a_count_or_a_flag_does_not(keys):
    assert keys("image_id", [0, 7.0, None]) == [media_key(["0"]), media_key(["7"]), 0]
    assert keys("images", [1, 2]) == keys("video", [True, False]) == [0, 0]


def test_bytes_decide_before_a_path_under_any_name(keys):
    files = [(b"\xff1", "a.jpg"), (b"\xff1", "b.jpg"), (None, "a.jpg"), (None, None)]
    values = [{"bytes": content, "path": path} for content, path in files]
    expected = [media_key([b"\xff1"])] * 2 + [A, 0]
    assert keys("scan", values) == keys("scans", [[value] for value in values]) == expected
    assert keys("origin", [{"bytes": 12, "path": "a.txt"}]) == [0]


def test_decoded_audio_is_known_by_its_samples(keys):
    clips = [([0.5, 0.1], "a"), ([0.5, 0.1], "b"), ([0.5, 0.2], "a")]
    values = [{"array": array, "path": path, "sampling_rate": 8000} for array, path in clips]
    first, second, third = keys("speech", values)
    assert first == second == media_key([np.array([0.5, 0.1], "<f4").tobytes()]) != third


def test_a_column_of_mixed_types_and_the_order_of_columns_change_nothing(tmp_path):
    rows = [
        {"image": "a.jpg", "audio": "b.jpg"},
        {"audio": ["b.jpg"], "image": {"path": "a.jpg"}},
        {"scan": {"bytes": None, "path": "a.jpg"}, "file": 3},
        {"scan": "none", "file": "b.jpg"},
    ]
    both = media_key(["b.jpg", "a.jpg"])
    assert keys_of(write_lines(tmp_path / "a.jsonl", rows)) == [both, both, A, B]


def test_an_id_is_media_like_any_column_but_a_text_field_is_only_text(keys):
    assert keys("image", ["a.jpg", None], id_field="image") == [A, 0]
    assert keys("image", ["a.jpg", "b.jpg"], text_field=("text", "image")) == [0, 0]


def test_a_column_that_holds_a_text_field_is_keyed_by_its_words(keys):
    values = [{"caption": "A gate", "url": "a.jpg"}]
    composed = keys("image", values, text_field=("text", "image.caption"))
    assert composed == keys("image", values) != [0]
    assert keys("topic", ["x"], text_field=("text", "topic"), within=("topic",)) == [
        within_key(["x"])
    ]


def test_columns_add_to_the_key_of_a_conversation_unless_media_are_ignored(tmp_path):
    path = write_lines(tmp_path / "a.jsonl", [{"image": "a.jpg"}, {}, {}])
    (chunk,) = chunks_of(path, ignore_media=True)
    chunk = Chunk(with_keys_added(chunk.table, MEDIA_KEY, [2**64 - 1, 5, None], []), [])
    assert with_keys(chunk, [], ReadOptions()).table[MEDIA_KEY].to_pylist() == [A - 1, 5, None]
    assert twin_keys(with_keys(chunk, [], ReadOptions(ignore_media=True)).table) is None


def test_the_hashes_are_those_of_the_stored_format():
    assert (A, within_key([2020, "en"])) == (8626576052825600631, 2527583550081658121)


@pytest.mark.parametrize(
    "alike",
    [
        [2020, 2020.0, "2020", "2020.0"],
        [None, "", float("nan"), [], {"a": None}],
        [True, "true"],
        ["2020-01-01T01:00:00+01:00", "2020-01-01 00:00:00.000Z", "2020-01-01"],
        [{"a": 1, "b": "x", "c": None}, {"b": "x", "a": "1"}],
    ],
)
def test_a_value_is_the_same_however_it_is_written(alike):
    assert len({within_key([value]) for value in alike}) == 1


def test_a_deep_value_is_spelled_at_its_own_length():
    text = "[" * 20 + '"a"' + "]" * 20
    assert spelled(json.loads(text)) == text


def test_other_values_differ():
    values = [None, "nan", "007", 7, "1.10", 1.1, "en", "EN", 1, True, 0, False, ["en"]]
    assert len({within_key([value]) for value in values}) == len(values)
    assert within_key(["a", None]) != within_key([None, "a"])


def test_within_reaches_inside_and_takes_the_id(keys):
    english, time = within_key(["en"]), datetime(2020, 1, 1, tzinfo=UTC)
    assert keys("meta", [{"lang": "en"}, None], within=("Meta.lang",)) == [english, 0]
    assert keys("id", ["en", None], within=("id",)) == [english, 0]
    assert keys("at", [time], within=("at",)) == [within_key(["2020-01-01"])]


def test_a_file_needs_each_column_in_some_row(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CHUNK_BYTES", 256)
    path = write_lines(tmp_path / "a.jsonl", [{"dump": 1}] * 5000 + [{"dump": 1, "lang": "en"}])
    found = keys_of(path, within=("lang", "dump"))
    assert found == [within_key([1, None])] * 5000 + [within_key([1, "en"])]
    with pytest.raises(InputError, match=r"no column 'site', within which .* has 'dump', 'lang'"):
        keys_of(path, within=("site", "dump"))
