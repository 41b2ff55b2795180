"""A real store in a temporary folder with its inputs and releases, and what a user sees of it."""

import json
import shutil
import tempfile
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

import pyarrow.parquet as pq

from fold_assets import Corpus
from fold_assets.store.store import Store

from .model.state import Model
from .promises import NOTE, check_no_purged_note, require
from .rows import BENCHMARKS, as_json_lines, question
from .surroundings import Surroundings

USERS_FILES = ("notes.txt", "segments/notes.txt", "benchmarks/mine.jsonl", "scratch/notes.txt")
MEMORY = Path("/dev/shm")


@dataclass(frozen=True)
class Setup:
    """What holds for a whole history."""

    keep: str = "first"
    shards: int | None = None
    read_ahead: bool = False
    real: bool = False
    """Whether to use Dagster, threads and a database that is closed after each command."""


class Decision(NamedTuple):
    doc: int
    id: str
    cycle: int
    row: int
    decision: str
    twin_doc: int | None
    similarity: float | None


class Stored(NamedTuple):
    """The texts of each document and the rows' notes that the store's files hold."""

    texts: dict[int, set[str | None]]
    notes: set[str]
    is_tidy: bool


class World:
    def __init__(self, root, setup, surroundings):
        self.root, self.setup, self.surroundings = root, setup, surroundings
        self.store, self.inputs, self.out = root / "kept/store", root / "in", root / "kept/out"
        self.models = [Model(setup.keep)]
        """The store must be in one of these states. They differ only in what nobody can see yet."""
        self.files = {}
        """The rows of each input file that exists."""
        self.released = {}
        """What was found in each release's folder."""
        self.seen, self.last_read = [], None
        """The view `decisions` after the last command, and the release that was last read."""
        self.unfinished = []
        """The steps that were interrupted."""
        self.is_tidy = True
        """This is False from an interruption until a writer has run to its end."""
        self.marks, self._segments = count(1), {}
        self._lay_out()

    @property
    def model(self):
        return self.models[0]

    @property
    def corpus(self):
        return Corpus(self.store, threads=1)

    def write(self, path, rows):
        """Write an input file, or delete it if `rows` is None."""
        file = self.inputs / path
        file.parent.mkdir(exist_ok=True)
        if rows is None:
            self.files.pop(path, None)
            file.unlink(missing_ok=True)
        else:
            self.files[path] = rows
            file.write_text(as_json_lines(rows))

    def has_changed_pending_file(self):
        """Return whether a pending cycle's file has other content now, which stops that cycle."""
        pending = (m.sources[d.source] for m in self.models for d in m.documents[len(m.shown) :])
        return any(self.files.get(source.path, source.rows) != source.rows for source in pending)

    def decisions(self):
        with Store(self.store).connect() as connection:
            query = f"SELECT {', '.join(Decision._fields)} FROM decisions"
            return sorted(Decision(*row) for row in connection.execute(query).fetchall())

    def stored(self):
        texts, notes = defaultdict(set), set()
        for file in (self.store / "segments").glob("*.parquet"):
            own_texts, own_notes = self._segment(file)
            notes |= own_notes
            for doc, text in own_texts:
                texts[doc].add(text)
        return Stored(texts, notes, self.is_tidy)

    def check_other_files(self):
        """Check that no file but the segments holds any text, or a column of a purged record."""
        # The database has a copy of each manifest, which lists the keys of the release's objects.
        listed = set(NOTE.findall(str([found.manifest for found in self.released.values()])))
        was_cut_short = any(hasattr(step, "annotate") for step in self.unfinished)
        for file in self.store.rglob("*"):
            place = file.relative_to(self.store)
            if file.is_file() and place.parts[0] not in ("segments", "dagster"):
                content = file.read_bytes().decode("latin-1")
                require(5, "x20 ax21" not in content, f"{place} holds the text of a record")
                if not was_cut_short:
                    check_no_purged_note(self.model, set(NOTE.findall(content)) - listed, place)

    def check_users_files(self):
        inputs = (self.inputs / path for path in self.files)
        releases = (self.out / name / "manifest.json" for name in self.released)
        for file in (*(self.store / name for name in USERS_FILES), *inputs, *releases):
            require(4, file.exists(), f"{file.relative_to(self.root)} was deleted")

    def _segment(self, file):
        content = file.read_bytes()
        if content not in self._segments:
            self._segments[content] = _read_segment(file, must_be_whole=self.is_tidy)
        return self._segments[content]

    def _lay_out(self):
        for folder in (self.store, self.inputs, self.out):
            folder.mkdir(parents=True)
        own = {self.store / name: b"A user's own file.\n" for name in USERS_FILES}
        own |= {self.store / name: content for name, content in empty_store().items()}
        for name, questions in BENCHMARKS.items():
            items = (json.dumps({"question": question(each)}) + "\n" for each in questions)
            own[self.root / name] = "".join(items).encode()
        for file, content in own.items():
            file.parent.mkdir(exist_ok=True)
            file.write_bytes(content)


def _read_segment(file, must_be_whole):
    try:
        segment = pq.ParquetFile(file)
        table = segment.read(use_threads=False)
    except (OSError, ValueError):
        require(6, not must_be_whole, f"the segment {file.name} cannot be read")
        return [], set()
    columns = table.to_pydict()
    notes = NOTE.findall(f"{columns} {table.schema.types} {segment.metadata.metadata}")
    return list(zip(columns["doc"], columns["text"], strict=True)), set(notes)


@cache
def empty_store(statement=None):
    """Return the files of a new store, which are copied much faster than they are made."""
    with tempfile.TemporaryDirectory() as folder:
        with Store.open(folder, create=True).connect(write=True) as connection:
            connection.execute(statement or "CHECKPOINT")
        return {file.name: file.read_bytes() for file in Path(folder).iterdir() if file.is_file()}


@contextmanager
def new_world(setup):
    empty_store()
    root = Path(tempfile.mkdtemp(prefix="fold-", dir=MEMORY if MEMORY.is_dir() else None))
    try:
        with Surroundings(setup.real, setup.read_ahead) as surroundings:
            yield World(root.resolve(), setup, surroundings)
    finally:
        shutil.rmtree(root)
