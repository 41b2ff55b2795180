import errno
import json
import random

import pytest
from stores import decisions, ingest_files, make_texts, register, write_jsonl

from fold_assets.cycle.intake import registration, storing
from fold_assets.insight import status
from fold_assets.readers import InputError, limits
from fold_assets.store import cycles, ledger
from fold_assets.store.store import Store


def sizes(store):
    return [cycle.documents for cycle in cycles.registered(store)]


@pytest.mark.parametrize("seed", range(4))
def test_every_record_read_is_admitted_duplicate_blank_or_rejected(
    store, tmp_path, seed, monkeypatch
):
    rng = random.Random(seed)
    monkeypatch.setattr(limits, "BLOCK", 1024)
    monkeypatch.setattr(limits, "CHUNK_ROWS", rng.randint(1, 9))
    texts, paths, bad, good, blank = iter(make_texts(200, seed)), [], [], [], 0
    for number in range(3):
        paths.append(path := tmp_path / f"{number}.jsonl")
        lines = []
        for row in range(1, rng.randint(10, 60)):
            kind = rng.random() if row > 1 else 1
            if kind < 0.2:
                lines.append(rng.choice([b"{cut", b'{"text": 1}', b'{"text": "\\ud800"}', b"[]"]))
                bad.append((str(path), row))
            else:
                good.append(f"{number}/{row}")
                blank += kind < 0.3
                text = " " if kind < 0.3 else next(texts)
                lines.append(json.dumps({"id": good[-1], "text": text}).encode())
        path.write_bytes(b"\n".join(lines) + b"\n")
    options = {"cycle_size": rng.randint(20, 50), "pack": seed % 2 == 1}
    ingest_files(store, *paths, max_rejected=100, **options)
    totals = status.summary(store)
    counted = sum(totals[name] for name in ("admitted", "duplicates", "blank", "rejected"))
    assert (totals["read"], counted, totals["blank"]) == (len(good) + len(bad),) * 2 + (blank,)
    assert [row[0] for row in decisions(store)] == good
    assert [(r["file"], r["row"]) for r in status.rejected_records(store)] == bad


def test_files_are_cycles_of_their_own_unless_packed(store, tmp_path):
    paths = [write_jsonl(tmp_path / f"{n}.jsonl", make_texts(n)) for n in (5, 2, 3)]
    register(store, *paths, cycle_size=4)
    assert sizes(store) == [4, 1, 2, 3]
    packed = Store.open(tmp_path / "packed", create=True)
    register(packed, *paths, cycle_size=4, pack=True)
    assert sizes(packed) == [4, 4, 2]


def test_a_cycle_also_ends_at_its_limit_of_text(store, tmp_path, monkeypatch):
    monkeypatch.setattr(registration, "CYCLE_BYTES", 25)
    register(store, write_jsonl(tmp_path / "a.jsonl", ["ten bytes."] * 7))
    assert sizes(store) == [3, 3, 1]


def test_an_early_sync_that_fails_is_not_hidden_by_a_later_one(store, tmp_path, monkeypatch):
    failures = [OSError(errno.EIO, "the disk failed")]

    def sync(path):
        if failures:
            raise failures.pop()

    monkeypatch.setattr(limits, "BLOCK", 1024)
    monkeypatch.setattr(limits, "CHUNK_ROWS", 10)
    monkeypatch.setattr(storing, "SEGMENT_BYTES", 1000)
    monkeypatch.setattr(storing, "sync", sync)
    with pytest.raises(OSError, match="the disk failed"):
        ingest_files(store, write_jsonl(tmp_path / "a.jsonl", make_texts(100)))
    assert (sizes(store), list(store.segments_dir.iterdir())) == ([], [])


def test_a_file_with_too_many_bad_records_leaves_nothing(store, tmp_path):
    path = write_jsonl(tmp_path / "a.jsonl", make_texts(30))
    path.write_text(path.read_text() + "{broken\n" * 11)
    with pytest.raises(InputError, match="--max-rejected"):
        register(store, path, cycle_size=10)
    assert (sizes(store), list(store.segments_dir.iterdir())) == ([], [])
    assert list(status.rejected_records(store)) == []


@pytest.mark.parametrize("force", [False, True])
def test_a_packed_command_that_failed_resumes_to_the_same_ledger(store, tmp_path, force):
    paths = [write_jsonl(tmp_path / f"{n}.jsonl", make_texts(5, n)) for n in range(3)]
    options = {"cycle_size": 4, "pack": True, "force": force}
    straight = Store.open(tmp_path / "straight", create=True)
    ingest_files(straight, *paths, **options)
    whole = paths[2].read_bytes()
    paths[2].write_text("{broken\n")
    with pytest.raises(InputError):
        register(store, *paths, **options)
    assert sizes(store) == [4, 4]
    paths[2].write_bytes(whole)
    register(store, *paths, **options)
    ingest_files(store)
    assert ledger.head_hash(store) == ledger.head_hash(straight)


def test_equal_text_files_in_one_command_each_get_a_decision_but_only_once(store, tmp_path):
    (folder := tmp_path / "letters").mkdir()
    for name, text in {"a": "dear sir", "b": "dear madam", "c": "dear sir"}.items():
        (folder / f"{name}.txt").write_text(text)
    assert len(ingest_files(store, folder)) == 1
    assert ingest_files(store, folder) == []
    assert [row[:3] for row in decisions(store)] == [
        ("a.txt", "admitted", None),
        ("b.txt", "admitted", None),
        ("c.txt", "duplicate", "a.txt"),
    ]
