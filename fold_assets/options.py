"""The options of an ingest and of a release, declared once.

The command's flags, the arguments of `Corpus`, Dagster's configuration and the keys of inbox.toml
all follow from these classes. An option reaches the field of its name in `ReadOptions`, `Settings`
or `IntakeOptions`, or in a release's `Request`.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from numbers import Integral, Real
from os import PathLike
from typing import Annotated, Any, TypedDict, get_args, get_type_hints

from fold_assets.common.keep_rule import KEEP_RULES, KeepRule
from fold_assets.cycle.intake.intake import DEFAULT_CYCLE_SIZE, IntakeOptions
from fold_assets.cycle.recall.policy import MOST_SHARE
from fold_assets.index.shards.layout import MOST_SHARDS
from fold_assets.readers import ReadOptions
from fold_assets.releases.formats import FORMATS
from fold_native.errors import FoldError
from fold_native.runtime import MOST_THREADS
from fold_native.settings import PRESETS, TOKENIZERS, Settings

Names = str | list[str]
"""One, or several. Its flag repeats."""
Switch = bool | None
"""A setting of a store that is on or off. Without its flag, the store's own choice holds."""
Location = str | PathLike[str]
Allowance = int | str | Fraction
"""A number of records, or a share such as "5%"."""


@dataclass(frozen=True)
class About:
    """An option's help, and the values that it takes."""

    help: str
    metavar: str | None = None
    least: float | None = None
    most: float | None = None
    choices: tuple[str, ...] = ()
    envvar: str | None = None
    inbox: bool = True
    """Whether inbox.toml has it."""


class Options(TypedDict, total=False):
    """What holds for a corpus, or for each of its ingests."""

    text_field: Annotated[
        Names,
        About("The field with the text; dots reach inside. Several are compared together.", "NAME"),
    ]
    id_field: Annotated[str, About("The field with the id.", "NAME")]
    encoding: Annotated[str, About("The encoding of text that is not Unicode.", "NAME")]
    lines: Annotated[bool, About("In plain text, each line is a document.")]
    no_header: Annotated[
        bool, About("A CSV or TSV file has no header: its columns are column_1 and so on.")
    ]
    split: Annotated[
        str, About("The split to read from a folder that has several, or all.", "NAME")
    ]
    include: Annotated[Names, About("In a folder, read only the files that match.", "GLOB")]
    exclude: Annotated[Names, About("In a folder, pass over the files that match.", "GLOB")]
    max_rejected: Annotated[
        Allowance,
        About("Bad records that a file may have.  [default: 1%, and at least 10]", "N|N%", least=0),
    ]
    cycle_size: Annotated[
        int, About(f"The most documents in a cycle.  [default: {DEFAULT_CYCLE_SIZE}]", least=1)
    ]
    pack: Annotated[bool, About("Fill each cycle from as many files as it takes.", inbox=False)]
    threshold: Annotated[
        float,
        About("The Jaccard similarity that makes twins.  [new store: 0.7]", least=0.5, most=1),
    ]
    preset: Annotated[str, About("[new store: verified]", choices=PRESETS)]
    roles: Annotated[
        Names,
        About(
            "Whose turns of a conversation are compared: system, user, assistant, tool or all.  "
            "[new store: all but system]",
            "ROLE",
        ),
    ]
    tokenizer: Annotated[str, About("[new store: words]", choices=TOKENIZERS)]
    shingle_size: Annotated[int, About("Tokens in a shingle.  [new store: 5]", least=1, most=64)]
    ignore_marks: Annotated[
        Switch,
        About("Ignore accents, and the optional vowels of Arabic and Hebrew.  [new store: no]"),
    ]
    ignore_media: Annotated[
        Switch,
        About("Let rows with different images, audio, video or files be twins.  [new store: no]"),
    ]
    within: Annotated[
        Names,
        About(
            "Rows are twins only if they agree in this column; dots reach inside.  "
            "[new store: none]",
            "COLUMN",
        ),
    ]
    keep: Annotated[str, About(f"Which twin stays: {KEEP_RULES}.  [new store: first]", "RULE")]
    recall_floor: Annotated[
        float,
        About(
            "The measured recall below which the check fails, from now on.  [new store: 0.99]",
            least=0,
            most=1,
            inbox=False,
        ),
    ]
    measure_share: Annotated[
        float,
        About(
            "The share of a cycle's time for measuring recall, from now on.  [new store: 0.1]",
            least=0,
            most=MOST_SHARE,
            inbox=False,
        ),
    ]
    ray: Annotated[
        str,
        About(
            "Work on the Ray cluster whose head is at HOST:PORT, or on a private one: local.",
            "ADDRESS",
            envvar="FOLD_RAY",
            inbox=False,
        ),
    ]
    shards: Annotated[
        int,
        About(
            "Split the index into this many, from now on; 0 is the embedded index.",
            least=0,
            most=MOST_SHARDS,
            inbox=False,
        ),
    ]
    threads: Annotated[
        int,
        About(
            "Threads for the engine.  [default: all cores]", least=1, most=MOST_THREADS, inbox=False
        ),
    ]


class IngestOptions(Options, total=False):
    """Those, and what is said of one ingest only."""

    force: Annotated[bool, About("Take in content that the store already holds.", inbox=False)]
    replace: Annotated[bool, About("Replace what was read from these paths before.")]
    source: Annotated[
        Location,
        About("With --replace, where the file or folder was before it moved.", "OLD", inbox=False),
    ]
    append: Annotated[bool, About("Add an input even if it looks like a correction.")]
    reference: Annotated[bool, About("Never release these, and drop their twins.", inbox=False)]
    benchmark: Annotated[
        bool, About("These are evaluation sets: keep out all that quotes them.", inbox=False)
    ]
    min_overlap: Annotated[
        float,
        About(
            "With --benchmark, the share of a passage that makes a quotation.  [default: 0.7]",
            least=0.1,
            most=1,
            inbox=False,
        ),
    ]


class ReleaseOptions(TypedDict, total=False):
    """What a release covers, and its form."""

    out: Annotated[
        Location,
        About(
            "An empty or new folder, or a URL such as s3://bucket/name.  "
            "[default: releases/NAME in the store]",
            "DIR",
        ),
    ]
    format: Annotated[str | None, About("[default: parquet]", choices=tuple(FORMATS))]
    through: Annotated[
        int, About("The last cycle to cover.  [default: the last committed]", "CYCLE", least=1)
    ]
    since: Annotated[str, About("Export only what changed since that release.", "RELEASE")]
    cluster_size: Annotated[bool, About("Add fold_cluster_size: a document and its duplicates.")]
    annotate: Annotated[bool, About("Release duplicates and blanks too, with each decision.")]
    as_input: Annotated[bool, About("Keep the inputs' column names and order, and make up no id.")]


Declared = Mapping[str, tuple[Any, About]]
"""Each option's type, and the rest."""

_KINDS: dict[Any, tuple[Any, str]] = {
    str: (str, "text"),
    str | None: (str, "text"),
    bool: (bool, "true or false"),
    Switch: (bool, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    Names: (str | list | tuple, "text, or a list of texts"),
    Location: (str | PathLike, "a path or a URL"),
    Allowance: (Integral | Fraction, 'a whole number, or a percentage such as "5%"'),
}


def declared(options: type) -> Declared:
    hints = get_type_hints(options, include_extras=True)
    return {name: get_args(hint) for name, hint in hints.items()}


def checked(given: Mapping[str, Any], known: Declared) -> dict[str, Any]:
    """The options that are not None, in their plain types. A wrong one raises FoldError."""
    for name in given:
        if name not in known:
            raise FoldError(f"unknown setting {name!r}; the settings are {', '.join(known)}")
    return {n: _checked(n, value, *known[n]) for n, value in given.items() if value is not None}


def _checked(name: str, value: Any, kind: Any, about: About) -> Any:
    if kind == Allowance and isinstance(value, str):
        value = _allowance(value)
    accepted, words = _KINDS[kind]
    if not isinstance(value, accepted) or (isinstance(value, bool) and accepted is not bool):
        raise FoldError(f"{name} must be {words}, not {value!r}")
    if kind == Names:
        names = [value] if isinstance(value, str) else value
        return tuple(_checked(name, one, str, about) for one in names)
    if about.choices and value not in about.choices:
        raise FoldError(f"{name} must be one of {', '.join(about.choices)}, not {value!r}")
    if about.most is not None and not (about.least or 0) <= value <= about.most:
        raise FoldError(f"{name} must be from {about.least} to {about.most}, not {value!r}")
    if about.least is not None and not value >= about.least:
        raise FoldError(f"{name} must be at least {about.least}, not {value!r}")
    return kind(value) if kind in (int, float) else value


def _allowance(given: str) -> Allowance:
    if given.isdecimal():
        return int(given)
    if re.fullmatch(r"\d*\.?\d+%", given) and (share := Fraction(given[:-1]) / 100) <= 1:
        return share
    return given


def fields_of(kind: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that are fields of that dataclass."""
    return {field.name: options[field.name] for field in fields(kind) if field.name in options}


def intake_options(options: Mapping[str, Any]) -> IntakeOptions:
    """Build `IntakeOptions` from options that were validated one by one."""
    if "source" in options and not options.get("replace"):
        raise FoldError("--source goes with --replace")
    if "source" in options and options.get("append"):
        raise FoldError("--source replaces an earlier input and --append keeps it; give only one")
    read, settings = ReadOptions(**fields_of(ReadOptions, options)), fields_of(Settings, options)
    Settings(**settings)
    if "keep" in options:
        settings["keep"] = str(KeepRule.parse(options["keep"]))
    # These reach the readers only through a store's choices, which do not bind a benchmark.
    settings |= {n: getattr(read, n) for n in ("within", "ignore_media") if n in options}
    read = replace(read, within=(), ignore_media=False)
    return IntakeOptions(read, settings=settings, **fields_of(IntakeOptions, options))


def is_of_benchmarks(options: Mapping[str, Any]) -> bool:
    """Whether an ingest with these checked options registers benchmarks. They must suit that."""
    if not options.get("benchmark"):
        if "min_overlap" in options:
            raise FoldError("--min-overlap goes with --benchmark")
        return False
    if options.get("reference"):
        raise FoldError("an input is either a benchmark or a reference")
    if options.get("replace"):
        raise FoldError("to replace a benchmark, withdraw it and register the new one")
    if options.get("append"):
        raise FoldError("--append does not apply to a benchmark")
    if settings := intake_options(options).settings:
        name = next(iter(settings)).replace("_", "-")
        raise FoldError(f"--{name} does not apply to a benchmark; give it with the documents")
    return True
