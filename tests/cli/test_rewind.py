import dagster as dg
import released
from stores import decisions, ingest_files, ingest_texts, make_texts, write_jsonl

from fold_assets.assets.jobs import CYCLE_ASSETS
from fold_assets.store import cycles, ledger, segments

A, B, C = make_texts(3, twins=0)


def test_later_cycles_leave_the_ledger_the_index_the_disk_and_dagster(cli, store, tmp_path):
    paths = [write_jsonl(tmp_path / "a.jsonl", [A]), write_jsonl(tmp_path / "b.jsonl", [B, A])]
    cli("ingest", *paths)
    hashes = [entry.hash for entry in ledger.entries(store)]
    assert "removed 1 cycle with 2 documents" in cli("rewind", 1, "--yes").stdout
    assert [entry.hash for entry in ledger.entries(store)] == hashes[:1]
    assert list(store.segments_dir.iterdir()) == [s.path for s in segments.of_cycles(store)]
    with dg.DagsterInstance.from_config(str(store.dagster_home)) as instance:
        for asset in CYCLE_ASSETS:
            assert instance.get_materialized_partitions(asset.key) == {"00000001"}
    assert cli("verify").exit_code == 0
    assert [entry.hash for entry in ingest_files(store, paths[1])] == hashes[1:]


def test_the_rest_of_a_file_that_was_rewound_in_part_can_be_ingested_again(cli, store, tmp_path):
    path = write_jsonl(tmp_path / "a.jsonl", [A, B, A, C, B])
    ingest_files(store, path, cycle_size=2)
    before = decisions(store), ledger.head_hash(store)
    cli("rewind", 1, "--yes")
    assert len(ingest_files(store, path, cycle_size=2)) == 2
    assert (decisions(store), ledger.head_hash(store)) == before


def test_rewinding_to_0_frees_the_settings(cli, store):
    ingest_texts(store, [A], threshold=0.9)
    assert cli("rewind", 0, "--yes").exit_code == 0
    ingest_texts(store, [A], threshold=0.5)
    assert [row[1] for row in decisions(store)] == ["admitted"]
    assert cli("verify").exit_code == 0


def test_nothing_is_rewound_unconfirmed_past_a_release_or_to_an_unknown_cycle(cli, store):
    ingest_texts(store, [A, B, C], cycle_size=1)
    released.cut(store, "spring", through=2)
    for arguments, words in [
        ([2], "confirm it with --yes"),
        ([1, "--yes"], "the release spring"),
        ([4, "--yes"], "there is no cycle 4"),
    ]:
        result = cli("rewind", *arguments)
        assert (result.exit_code, cycles.count(store)) == (1, 3)
        assert words in result.stderr
    assert cli("rewind", 2, "--yes").exit_code == 0
