"""Step 2: turn each text into its shingles and MinHashes."""

import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pyarrow as pa

from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.workers import Workers
from fold_assets.cycle.outputs import Output
from fold_assets.index.shards import groups
from fold_assets.index.signing import in_pieces, sign_into
from fold_assets.store import scratch, stage_rows
from fold_assets.store.cycles import Cycle
from fold_assets.store.store import Store
from fold_native.errors import CorruptIndexError
from fold_native.pieces import SignaturesInPieces
from fold_native.settings import Settings
from fold_native.signatures import Signatures
from fold_native.stored_signatures import SEAL, StoredSignatures
from fold_native.windows import windows


def sign_cycle(store: Store, cycle: Cycle, workers: Workers) -> Output[StoredSignatures]:
    """What intake or an earlier run left, or new ones. `shelve` or `delete` them when done."""
    with store.connect():
        folder, settings = scratch.signatures_dir(store, cycle.number), store.settings
        stored = stage_rows.find(store, cycle.number, "signatures")
    started = time.perf_counter()
    signatures = _sealed(store, settings, folder, workers)
    if signatures is None:
        docs = np.arange(cycle.first_doc, cycle.stop_doc)
        signatures = sign_into(folder, store, docs, workers, f"Cycle {cycle.number}: signing")
    if stored:
        return Output("signatures", cycle, signatures, stored.seconds)
    seconds = time.perf_counter() - started + _seconds_in_intake(folder)
    return Output("signatures", cycle, signatures, seconds, rows=_rows(cycle, signatures))


def _sealed(
    store: Store, settings: Settings, folder: Path, workers: Workers
) -> StoredSignatures | None:
    """A folder without a seal is of this writer's turn, and needs no check."""
    if (folder / SEAL).exists():
        try:
            if not in_pieces(store, bool(workers.cluster)):
                return StoredSignatures.open(settings, folder)
            groups.forget(folder)
            return SignaturesInPieces.open(settings, folder, workers.map)
        except CorruptIndexError:
            shutil.rmtree(folder, ignore_errors=True)
    return None


def _seconds_in_intake(folder: Path) -> float:
    try:
        return float((folder / scratch.SIGNING_SECONDS).read_text("ascii"))
    except (OSError, ValueError):
        return 0.0


def shelve(signatures: StoredSignatures, workers: Workers) -> None:
    """Keep a pending cycle's signatures for the run that goes on with it."""
    # Signatures that could not be sealed are merely made again.
    with closing(signatures), suppress(OSError, ClusterError):
        if isinstance(signatures, SignaturesInPieces):
            signatures.seal(workers.map)
        else:
            signatures.seal()


def delete(store: Store, cycle: Cycle, signatures: Signatures, workers: Workers) -> None:
    """Freeing gigabytes of cache takes a while, so the folder only loses its name at once."""
    signatures.close()
    folder = scratch.signatures_dir(store, cycle.number)
    with suppress(OSError):
        folder = folder.rename(f"{folder}-{secrets.token_hex(4)}")
    workers.remove(folder)


def _rows(cycle: Cycle, signatures: Signatures) -> Iterator[pa.RecordBatch]:
    for rows in windows(cycle.documents):
        docs = cycle.first_doc + np.arange(rows.start, rows.stop)
        yield pa.record_batch({"doc": docs, "shingles": signatures.sizes_of(rows)})
