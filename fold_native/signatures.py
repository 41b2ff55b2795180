"""Signed documents: the MinHashes and the set of shingles of each text."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fold_native import windows
from fold_native.errors import FoldError
from fold_native.region import Region
from fold_native.runtime import check, ffi, kernels, lib, pointer, thread_count
from fold_native.settings import TOKENIZERS, Settings
from fold_native.spans import Spans, cut, joined, require_utf8, spans

FORMAT = 1
"""Changes whenever the hash functions or the Unicode version do."""
LANES: int = lib.FOLD_LANES
PARTS = ("lanes", "offsets", "shingles", "fingerprints")
ROUND_BYTES = 16 << 20
"""Text for each thread in one call into the engine: this bounds the scratch memory."""
SETS_AT_ONCE = 1024
PIECE_BYTES = 16 << 20

TwinKeys = NDArray[np.uint64] | None
"""One number for each text. Only texts with the same number share shingles. None is all zeros."""


def shingling(settings: Settings, *, shingled: bool) -> dict[str, Any]:
    """Return the fields of a `fold_shingling`. With `shingled`, documents come as shingles."""
    return {
        "tokenizer": TOKENIZERS.index(settings.tokenizer),
        "shingle_size": 0 if shingled else settings.shingle_size,
        "ignore_marks": settings.ignore_marks,
    }


def keys_pointer(keys: TwinKeys, first: int, count: int) -> Any:
    """Return `count` twin keys from `first` on, as the engine takes them."""
    if keys is None:
        return ffi.NULL
    if first + count > len(keys):
        raise ValueError("there are fewer twin keys than texts")
    return pointer("uint64_t", np.ascontiguousarray(keys[first : first + count], np.uint64))


@contextmanager
def _signer(settings: Settings, threads: int, *, shingled: bool = False) -> Iterator[Any]:
    signer = lib.fold_signer_create(kernels(), shingling(settings, shingled=shingled), threads)
    check(lib.FOLD_OK if signer else lib.FOLD_NO_MEMORY)
    try:
        yield signer
    finally:
        lib.fold_signer_destroy(signer)


@dataclass(frozen=True)
class Packed:
    """Rows as plain arrays, which another process can receive without copying them."""

    lanes: NDArray[np.uint32]
    offsets: NDArray[np.uint64]
    shingles: NDArray[np.uint64]
    fingerprints: NDArray[np.uint64]

    def __len__(self) -> int:
        return len(self.fingerprints)


class Signatures:
    """One row a text, in memory. A blank text has no shingles.

    The arrays are views, good until the next change. An append that fails adds no row.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._count = 0
        self._regions = {name: Region() for name in PARTS}
        self._reserve("offsets", 8)

    def __len__(self) -> int:
        return self._count

    @property
    def lanes(self) -> NDArray[np.uint32]:
        return self._regions["lanes"].view(np.uint32, self._count * LANES).reshape(-1, LANES)

    @property
    def offsets(self) -> NDArray[np.uint64]:
        """Where each row's shingles begin, and where the last row's end."""
        return self._regions["offsets"].view(np.uint64, self._count + 1)

    @property
    def shingles(self) -> NDArray[np.uint64]:
        return self._regions["shingles"].view(np.uint64, int(self.offsets[-1]))

    @property
    def fingerprints(self) -> NDArray[np.uint64]:
        """The wrapping sum of each row's shingles: equal for equal sets."""
        return self._regions["fingerprints"].view(np.uint64, self._count)

    @property
    def sizes(self) -> NDArray[np.int64]:
        return self.sizes_of(slice(None))

    @property
    def blank(self) -> NDArray[np.bool_]:
        bounds = self.offsets
        blank: NDArray[np.bool_] = bounds[1:] == bounds[:-1]
        return blank

    def sizes_of(self, rows: slice | NDArray[np.int64]) -> NDArray[np.int64]:
        bounds = self.offsets.view(np.int64)
        return bounds[1:][rows] - bounds[:-1][rows]

    def column(self, dtype: DTypeLike, width: int = 1) -> NDArray[Any]:
        """Return `width` zeros for each row."""
        return np.zeros(self._count * width, dtype)

    def numbers(self, first: int) -> NDArray[np.int64]:
        """Return a column that numbers the rows from `first` on."""
        numbers = self.column(np.int64)
        for rows in windows.windows(self._count):
            numbers[rows] = np.arange(first + rows.start, first + rows.stop)
        return numbers

    def addresses_of(self, rows: slice | NDArray[np.int64]) -> NDArray[np.uint64]:
        """Return where in memory these rows' shingles begin."""
        return np.uint64(self.shingles.ctypes.data) + 8 * self.offsets[:-1][rows]

    def shingles_of(self, row: int) -> NDArray[np.uint64]:
        return self.pack([row]).shingles

    def _sets(self, first_row: int) -> dict[str, Any]:
        return {"shingles": pointer("uint64_t", self.shingles)}

    def as_batch(self, start: int = 0, stop: int | None = None) -> Any:
        """Return the rows as a `fold_batch *`, which keeps their memory alive."""
        rows = range(self._count)[start:stop]
        arrays = {
            "lanes": pointer("uint32_t", self.lanes[rows.start :]),
            "offsets": pointer("uint64_t", self.offsets[rows.start :]),
            **self._sets(rows.start),
            "fingerprints": pointer("uint64_t", self.fingerprints[rows.start :]),
        }
        batch = ffi.new("fold_batch *", {"count": len(rows), **arrays})
        return ffi.gc(batch, lambda _: arrays.clear())

    def append(self, texts: Any, threads: int | None = None, keys: TwinKeys = None) -> None:
        """Sign a list of strings, an Arrow array or a Polars series."""
        self._append(spans(texts), thread_count(threads), keys, shingled=False)

    def refills(self, texts: Any, threads: int | None = None) -> Iterator[None]:
        """Hold one piece of the texts after another, in the same memory."""
        done = 0
        for part in spans(texts):
            for rows in cut(part.table[:, 1], PIECE_BYTES):
                self.clear()
                piece = Spans(part.table[rows], part.owner)
                self._append([piece], thread_count(threads), shingled=False, first_row=done)
                done += len(self)
                yield

    def append_shingles(self, sets: Iterable[NDArray[np.uint64]]) -> None:
        """Sign documents of which only the shingles are left."""
        self._append(as_spans(sets), 1, shingled=True)

    def _append(
        self,
        parts: Iterable[Spans],
        threads: int,
        keys: TwinKeys = None,
        *,
        shingled: bool,
        first_row: int = 0,
    ) -> None:
        # Bytes of shingles for a byte of input. A guess that is too low only costs some speed.
        growth = 1 if shingled else 8 if self.settings.tokenizer == "character" else 2
        count = self._count
        with _signer(self.settings, threads, shingled=shingled) as signer:
            for part in parts:
                for rows in cut(part.table[:, 1], ROUND_BYTES * threads):
                    table = part.table[rows]
                    expected = growth * int(table[:, 1].sum())
                    own_keys = keys_pointer(keys, count - self._count, len(table))
                    status = self._sign(signer, table, own_keys, count, expected, threads)
                    if status == lib.FOLD_BAD_ARGUMENT:
                        refuse(table, first_row + count - self._count, shingled=shingled)
                    check(status)
                    count += len(table)
        self._count = count

    def _sign(
        self,
        signer: Any,
        table: NDArray[np.int64],
        keys: Any,
        start: int,
        expected: int,
        threads: int,
    ) -> int:
        """Write rows from `start` on, with about `expected` bytes of shingles; return a status."""
        stop = start + len(table)
        lanes = self._reserve("lanes", 4 * LANES * stop, "uint32_t") + LANES * start
        offsets = self._reserve("offsets", 8 * (stop + 1)) + start
        fingerprints = self._reserve("fingerprints", 8 * stop) + start
        documents = pointer("fold_span", table)
        end = 8 * offsets[0] + expected
        room = self._room(8 * offsets[0], end, threads)
        self._regions["lanes"].populate(4 * LANES * start, 4 * LANES * stop, threads)
        status: int = lib.fold_signer_sign(
            signer, documents, keys, len(table), lanes, offsets, fingerprints, *room
        )
        if status == lib.FOLD_OK:
            rest = self._room(end, 8 * offsets[len(table)], threads)
            lib.fold_signer_deliver(signer, *rest)
        return status

    def _room(self, start: int, stop: int, threads: int) -> tuple[Any, int]:
        """Make ready these bytes of shingles. Return the array, and how many it may now hold."""
        shingles = self._reserve("shingles", stop)
        self._regions["shingles"].populate(start, stop, threads)
        return shingles, stop // 8

    def _reserve(self, name: str, size: int, ctype: str = "uint64_t") -> Any:
        self._regions[name].reserve(size)
        return self._regions[name].address(ctype)

    def pack(self, rows: ArrayLike | None = None) -> Packed:
        """Return the rows with these numbers, copied, or views of all."""
        if rows is None:
            return Packed(*(getattr(self, name) for name in PARTS))
        chosen = np.asarray(rows, np.int64)
        starts, sizes = self.addresses_of(chosen), self.sizes_of(chosen).view(np.uint64)
        stops = starts + 8 * sizes
        # Neighbouring rows are copied as one.
        opens = np.ones(len(chosen), np.bool_)
        opens[1:] = starts[1:] != stops[:-1]
        runs = zip(starts[opens].tolist(), stops[np.roll(opens, -1)].tolist(), strict=True)
        pieces = (ffi.buffer(ffi.cast("char *", start), stop - start) for start, stop in runs)
        return Packed(
            self.lanes[chosen],
            np.concatenate([np.zeros(1, np.uint64), np.cumsum(sizes)]),
            np.frombuffer(bytearray().join(pieces), np.uint64),
            self.fingerprints[chosen],
        )

    def extend(self, rows: Packed) -> None:
        """Append rows that were signed elsewhere, with the same settings."""
        first, used = self._count, int(self.offsets[-1])
        count = first + len(rows)
        sizes = (4 * LANES * count, 8 * (count + 1), 8 * (used + len(rows.shingles)), 8 * count)
        for name, size in zip(PARTS, sizes, strict=True):
            self._regions[name].reserve(size)
        self._count = count
        self.offsets[first:] = rows.offsets + np.uint64(used)
        self.lanes[first:], self.fingerprints[first:] = rows.lanes, rows.fingerprints
        self.shingles[used:] = rows.shingles

    def take(self, rows: ArrayLike) -> "Signatures":
        """Return a copy of some rows, in memory. `rows` holds their numbers, or is a mask."""
        chosen = np.asarray(rows)
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(np.int64)
        table = np.column_stack(
            [self.addresses_of(chosen).view(np.int64), 8 * self.sizes_of(chosen)]
        )
        taken = Signatures(self.settings)
        taken._append([Spans(table, self)], thread_count(None), shingled=True)
        return taken

    def clear(self) -> None:
        """Forget the rows and keep the memory."""
        self._count = 0

    def close(self) -> None:
        for region in self._regions.values():
            region.close()

    def __getstate__(self) -> tuple[Settings, dict[str, NDArray[Any]]]:
        return self.settings, {name: getattr(self, name) for name in PARTS}

    def __setstate__(self, state: tuple[Settings, dict[str, NDArray[Any]]]) -> None:
        settings, arrays = state
        Signatures.__init__(self, settings)
        for name, array in arrays.items():
            self._regions[name].reserve(array.nbytes, exact=True)
            self._regions[name].view(array.dtype, array.size)[:] = array.ravel()
        self._count = len(arrays["fingerprints"])


def as_spans(sets: Iterable[NDArray[np.uint64]]) -> Iterator[Spans]:
    pieces = (np.asarray(shingles, np.uint64).tobytes() for shingles in sets)
    return map(joined, iter(lambda: list(islice(pieces, SETS_AT_ONCE)), []))


def refuse(table: NDArray[np.int64], first_row: int, *, shingled: bool) -> None:
    """Say why the engine would not sign these documents."""
    if shingled:
        raise FoldError("a set of shingles is damaged: no shingle is ever 0")
    require_utf8(table, first_row)


def sign(
    texts: Any, settings: Settings, threads: int | None = None, keys: TwinKeys = None
) -> Signatures:
    signatures = Signatures(settings)
    signatures.append(texts, threads, keys)
    return signatures


def tokens(text: str | None, settings: Settings) -> list[str]:
    """Return the normalised tokens from which the text's shingles are made."""
    (part,) = spans([text])
    address, size = part.table[0].tolist()
    spaced_size = ffi.new("size_t *")
    with _signer(settings, 1) as signer:
        spaced = lib.fold_signer_tokens(signer, ffi.cast("uint8_t *", address), size, spaced_size)
        check(lib.FOLD_OK if spaced else lib.FOLD_NO_MEMORY)
        return list(filter(None, ffi.buffer(spaced, spaced_size[0])[:].decode().split(" ")))
