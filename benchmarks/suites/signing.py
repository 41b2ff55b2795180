"""From text to MinHashes on one core, against datasketch and from one script to another."""

import gettext
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.bench import Bench
from benchmarks.corpus import load, name_of, text_bytes
from benchmarks.processes import program, timed
from benchmarks.report import Bar, Report
from fold_native.settings import Settings
from fold_native.signatures import Signatures

OUR_BYTES, PEER_BYTES = 100_000_000, 3_000_000
LOCALES = {"ru": "Russian", "zh_CN": "Chinese"}
MESSAGES_EACH = 30


def _about(texts: pa.ChunkedArray, size: int) -> pa.ChunkedArray:
    """An even sample of about `size` bytes, or the texts repeated to that size."""
    held = max(text_bytes(texts), 1)
    if held > size:
        return texts.take(list(range(0, len(texts), round(held / size))))
    return pa.chunked_array(texts.chunks * round(size / held))


def _installed_translations() -> Iterator[tuple[str, pa.ChunkedArray]]:
    for locale, language in LOCALES.items():
        messages: list[str] = []
        for path in sorted(Path("/usr/share/locale", locale).rglob("*.mo")):
            with suppress(OSError, ValueError), path.open("rb") as file:
                catalog = vars(gettext.GNUTranslations(file))["_catalog"]
                messages += [message for key, message in catalog.items() if key]
        starts = range(0, len(messages), MESSAGES_EACH)
        if texts := ["\n".join(messages[start : start + MESSAGES_EACH]) for start in starts]:
            yield f"{language} program messages", pa.chunked_array([texts])


def _installed_sources() -> pa.ChunkedArray:
    paths = sorted(Path(sysconfig.get_path("purelib")).rglob("*.py"))
    texts = [path.read_text("utf-8", errors="replace") for path in paths]
    return pa.chunked_array([texts], pa.large_string())


def _sign(texts: pa.ChunkedArray, tokenizer: str) -> None:
    """A piece at a time into the same memory, as `Deduplicator` does."""
    for _ in Signatures(Settings(tokenizer=tokenizer)).refills(texts, 1):
        pass


def _our_speed(bench: Bench, texts: pa.ChunkedArray, tokenizer: str = "words") -> float:
    sample = _about(texts, bench.scaled(OUR_BYTES))
    seconds = median(timed(partial(_sign, sample, tokenizer)) for _ in range(3 * bench.runs))
    return text_bytes(sample) / seconds / 1e6


def run(bench: Bench) -> Report:
    report = Report()
    for corpus in bench.corpora:
        texts, folder = corpus.texts(), bench.fresh("sample")
        ours, sample = _our_speed(bench, texts), _about(texts, bench.scaled(PEER_BYTES))
        pq.write_table(pa.table({"text": sample}), folder / "sample.parquet")
        python = bench.python("datasketch")
        runs = [program(python, "with_datasketch", folder).said for _ in range(bench.runs)]
        peer, given = (
            text_bytes(sample) / median(run[key] for run in runs) / 1e6
            for key in ("from_text", "from_shingles")
        )
        row = {"ours": ours, "datasketch": peer, "datasketch, given the shingles": given}
        report.add("MB of text a second", {"text": corpus.name} | row)
        report.bars.append(Bar(f"{corpus.name}: × datasketch", ours / peer, 60, 150))

    english = report.tables["MB of text a second"][0]
    others = [(name_of(p), load(p, bench.work / "spool")["text"]) for p in bench.non_english]
    for name, texts in (*others, *_installed_translations()):
        ours = _our_speed(bench, texts)
        report.add("MB of text a second", {"text": name, "ours": ours})
        report.bars.append(
            Bar(f"{name} over {english['text']}", ours / english["ours"], 1 / 3, 0.5)
        )
    name, ours = "Python sources, by `code`", _our_speed(bench, _installed_sources(), "code")
    report.add("MB of text a second", {"text": name, "ours": ours})
    report.bars.append(Bar(f"{name} over {english['text']}", ours / english["ours"], 0.5, 0.7))
    return report
