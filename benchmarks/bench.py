"""What every suite is given."""

import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from benchmarks import copies, generators, plants
from benchmarks.corpus import Corpus, load, name_of
from benchmarks.environments import python_of
from fold_native.runtime import thread_count


@dataclass(frozen=True)
class Bench:
    out: Path
    sources: tuple[Path, ...]
    non_english: tuple[Path, ...]
    runs: int
    scale: float
    benchmarks: tuple[Path, ...] = ()
    test_sets: tuple[Path, ...] = ()

    @property
    def work(self) -> Path:
        return self.out / "work"

    @property
    def cores(self) -> int:
        return thread_count(None)

    def scaled(self, documents: int) -> int:
        return max(round(documents * self.scale), 100)

    def fresh(self, name: str) -> Path:
        folder = self.work / name
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        return folder

    def python(self, peer: str) -> Path:
        return python_of(peer, self.out / "environments")

    @cached_property
    def items(self) -> dict[str, list[plants.Item]]:
        """Each benchmark's, by its name."""
        spool = self.work / "spool"
        given = {name_of(path): plants.read_items(path, spool) for path in self.benchmarks}
        return given or {"generated items": plants.generated_items(1000)}

    @cached_property
    def originals(self) -> tuple[Path, ...]:
        if self.sources:
            return self.sources
        numbers = range(self.scaled(100_000))
        return (generators.write(generators.stream, numbers, self.work / "generated.parquet"),)

    @cached_property
    def corpora(self) -> list[Corpus]:
        return [
            Corpus.prepare(source, self.fresh(f"shards/{name_of(source)}"), self.cores)
            for source in self.originals
        ]

    def multiplied(self, source: Path, documents: int, text_bytes: float) -> Path:
        """A folder of copies of the corpus, which reach about one of these sizes."""
        folder = self.work / "copies" / f"{name_of(source)}-{self.scaled(documents)}"
        if not folder.exists():
            original = load(source, self.work / "spool")
            times = self.scale * min(documents / len(original), text_bytes / original.nbytes)
            copies.write(original, max(round(times), 1), self.fresh("copies/draft")).rename(folder)
        return folder
