"""Making pages ready writes zeros, which must never reach bytes that are in use."""

import errno
import threading

import numpy as np
import pytest

from fold_native import disk
from fold_native.region import LEAST_POPULATED, MOST_WRITTEN, Region


@pytest.mark.parametrize("in_a_file", [False, True])
def test_filling_in_stretches_of_any_length_keeps_every_byte(in_a_file, tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "region"
    lengths = rng.choice([1, 4097, LEAST_POPULATED + 3, MOST_WRITTEN + 5], 60)
    content = rng.integers(1, 256, lengths.sum(), np.uint8)
    region, used = Region(path if in_a_file else None), 0
    for length in lengths.tolist():
        stop, ahead = used + length, used + 3 * length
        region.reserve(ahead)
        region.populate(used, stop, 2)
        region.view("u1", length, used)[:] = content[used:stop]
        region.cache(stop, ahead)
        region.write_back(stop)
        used = stop
        if rng.random() < 0.2:
            region.trim(used)
    assert np.array_equal(region.view("u1", used), content)
    region.close()
    if in_a_file:
        assert path.read_bytes().rstrip(b"\0") == content.tobytes()


def test_a_failure_of_the_disk_on_another_thread_fails_every_later_sync(tmp_path, monkeypatch):
    failed = threading.Event()

    def fail_once(*_):
        if not failed.is_set():
            failed.set()
            raise OSError(errno.EIO, "the disk failed")

    monkeypatch.setattr(disk, "sync_mapped", fail_once)
    region = Region(tmp_path / "region")
    region.reserve(3 * MOST_WRITTEN)
    region.write_back(MOST_WRITTEN)
    assert failed.wait(60)
    region.write_back(2 * MOST_WRITTEN)
    region.write_back(3 * MOST_WRITTEN)
    for _ in range(2):
        with pytest.raises(OSError, match="the disk failed"):
            region.sync()
    region.close()
