"""We use no more of the machine than our share, and read in bulk only where that pays."""

import os
from contextlib import closing

import pytest
from families import template_pages

from fold_native.index import Index, runs
from fold_native.machine import cache_room, cores
from fold_native.region import Region
from fold_native.settings import Settings
from fold_native.signatures import sign

V1, V2 = "4:memory:/a/b\n1:cpu:/c\n0::/\n", "0::/a/b\n"


@pytest.mark.parametrize(
    ("groups", "limits", "room"),
    [
        (V2, {}, 8192),
        (V2, {"a/b/memory.max": "max", "a/memory.max": "5000"}, 5000),
        (V2, {"a/b/memory.max": "5000", "a/b/memory.high": "4000"}, 4000),
        (V2, {"a/b/memory.max": "9000", "c/memory.max": "10"}, 8192),
        (V1, {"memory/a/b/memory.limit_in_bytes": "3000"}, 3000),
        (V1, {"memory/memory.limit_in_bytes": "2000"}, 2000),
    ],
)
def test_the_room_is_the_least_of_the_machine_and_our_groups(groups, limits, room, tmp_path):
    files = {f"sys/fs/cgroup/{name}": f"{limit}\n" for name, limit in limits.items()}
    files |= {"proc/self/cgroup": groups, "proc/meminfo": "MemFree: 1 kB\nMemAvailable:   8 kB\n"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cache_room(tmp_path) == room


@pytest.mark.parametrize(
    ("groups", "limits", "expected"),
    [
        (V2, {"a/b/cpu.max": "max 100000"}, 64),
        (V2, {"a/b/cpu.max": "400000 100000"}, 4),
        (V2, {"a/b/cpu.max": "800000 100000", "a/cpu.max": "125000 50000"}, 3),
        (V2, {"cpu.max": "5000 100000"}, 1),
        (V2, {"a/b/cpu.max": "9900000 100000", "c/cpu.max": "100000 100000"}, 64),
        (V1, {"cpu/c/cpu.cfs_quota_us": "-1", "cpu/c/cpu.cfs_period_us": "100000"}, 64),
        (V1, {"cpu/c/cpu.cfs_quota_us": "200000", "cpu/c/cpu.cfs_period_us": "100000"}, 2),
        (
            "3:cpu,cpuacct:/docker/x\n",
            {"cpu,cpuacct/cpu.cfs_quota_us": "600", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            6,
        ),
        (None, {}, 64),
    ],
)
def test_the_cores_are_no_more_than_a_quota_pays_for(
    groups, limits, expected, tmp_path, monkeypatch
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    files = {f"sys/fs/cgroup/{name}": f"{limit}\n" for name, limit in limits.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores(tmp_path) == expected


def test_a_system_that_does_not_say_has_no_room(tmp_path):
    assert cache_room(tmp_path) == 0


@pytest.mark.parametrize(
    ("queries", "room", "whole"), [(500, 1 << 30, True), (500, 1 << 10, False), (5, 1 << 30, False)]
)
def test_a_run_is_read_whole_once_for_many_queries(queries, room, whole, tmp_path, monkeypatch):
    signed = sign(template_pages(1, 3000, shared=0, own=20), Settings())
    with closing(Index.create(Settings(), folder=tmp_path)) as index:
        index.insert(signed, range(len(signed)))
        index.save("saved")
    (run,) = tmp_path.glob("bands-*")
    reads = []
    monkeypatch.setattr(runs, "cache_room", lambda: room)
    monkeypatch.setattr(Region, "prefetch", lambda _, start, stop: reads.append(stop - start))
    with closing(Index.open(tmp_path)) as index:
        for _ in range(2):
            assert index.search(signed.take(range(queries))).twin.tolist() == list(range(queries))
    size = run.stat().st_size - 64
    assert sum(reads) == size if whole else 0 < sum(reads) < size / 3
