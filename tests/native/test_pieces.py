import pickle

import numpy as np
import pytest
from families import families

from fold_native.errors import CorruptIndexError
from fold_native.measures import similarities
from fold_native.pieces import Piece, SignaturesInPieces
from fold_native.settings import Settings
from fold_native.signatures import PARTS, sign

SETTINGS, TEXTS = Settings(), ["", *families(2, 200), ""]


@pytest.fixture
def pieces(tmp_path):
    for start, stop in ((150, None), (0, 1), (1, 150), (1, 150)):
        Piece(tmp_path, start, SETTINGS).sign(TEXTS[start:stop])
    return SignaturesInPieces.found_in(SETTINGS, tmp_path, len(TEXTS))


def assert_same(ours, theirs):
    for name in PARTS:
        assert np.array_equal(getattr(ours, name), getattr(theirs, name)), name


def test_pieces_written_in_any_order_and_twice_read_as_one(pieces, tmp_path):
    whole, rows = sign(TEXTS, SETTINGS), np.array([170, 0, 3, 149, 150, 3])
    assert_same(pieces, whole)
    assert_same(pieces.take(rows), whole.take(rows))
    some = np.arange(1, 200, 7)
    exact = similarities(pieces.gather(some), np.arange(len(some)), pieces, some + 1)
    assert exact.tolist() == similarities(whole, some, whole, some + 1).tolist()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["piece-0", "piece-1", "piece-150"]


def test_a_copy_is_sent_without_its_rows_and_knows_which_were_made_blank(pieces):
    pieces.blank_out(np.array([5, 160]))
    sent = pickle.dumps(pieces)
    assert len(sent) < 1000
    expected = sign(TEXTS, SETTINGS).sizes
    expected[[5, 160]] = 0
    for each in (pieces, pickle.loads(sent), pickle.loads(sent).gather(np.arange(len(TEXTS)))):
        assert each.sizes.tolist() == expected.tolist()


@pytest.mark.parametrize("name", ["lanes", "keys", "shingles-0"])
def test_a_seal_vouches_for_every_file(pieces, tmp_path, name):
    pieces.seal()
    assert_same(SignaturesInPieces.open(SETTINGS, tmp_path), pieces)
    with (tmp_path / "piece-150" / name).open("r+b") as file:
        file.write(b"damage")
    with pytest.raises(CorruptIndexError, match="damaged"):
        SignaturesInPieces.open(SETTINGS, tmp_path)


def test_a_piece_that_is_missing_is_noticed(pieces, tmp_path):
    (tmp_path / "piece-1").rename(tmp_path / "aside")
    with pytest.raises(CorruptIndexError, match="unfinished"):
        _ = SignaturesInPieces.found_in(SETTINGS, tmp_path, len(TEXTS)).sizes
