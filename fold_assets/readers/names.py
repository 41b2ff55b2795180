"""What a file's name alone says about it, and the globs of --include and --exclude."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

# What Hadoop, Spark, Delta and archivers leave beside the data.
_MARKER = re.compile(
    r"_(SUCCESS|DONE|temporary|delta_log|change_data|spark_metadata|(common_)?metadata"
    r"|(started|committed)_\d+)|.*_\$folder\$|__MACOSX|Thumbs\.db|desktop\.ini"
)
_ABOUT_THE_DATA = re.compile(
    r"(readme|licen[cs]e|copying|notice)(\.\w+)?|(md5|sha\d+)sums(\.txt)?|dummy_data\.zip"
    r"|(dataset_infos?|dataset_dict|state|manifest|config|croissant)\.json",
    re.IGNORECASE,
)
_ARCHIVE = re.compile(r".*\.(zip|tgz|tbz2?|txz|tzst|tar(\.(gz|zstd?|bz2|xz))?)", re.I | re.S)
_SOURCE = re.compile(
    r"(.*/)?((GNUm|M|m)akefile|Dockerfile|CMakeLists\.txt|[^/]+\.(?i:"
    r"ad[abs]|agda|asm|awk|bash|bat|bzl|c|c\+\+|cc|cjs|cl|clj[cs]?|cmake|cob|coffee|cpp|cr|cs|css"
    r"|cuh?|cxx|d|dart|el|elm|erl|exs?|f|f(77|90|95|03)|fs[ix]?|glsl|go|gradle|groovy|h|hh|hlsl|hpp"
    r"|hrl|hs|html?|hxx|inl|java|jl|jsx?|kts?|lean|less|lisp|lua|m|mjs|mk|mli?|mm|nim|nix|pas|php"
    r"|p[lm]|proto|ps1|px[di]|py[iwx]?|r|rb|rkt|rs|s|sas|scala|scm|scss|sh|sol|sql|sv|svelte|swift"
    r"|tcl|tex|tf|thy|tsx?|v|vb|vhdl?|vue|zig|zsh))",
    re.DOTALL,
)


def is_marker(name: str) -> bool:
    return bool(_MARKER.fullmatch(name))


def is_hidden(name: str) -> bool:
    """Whether a file or folder of this name is passed over without a word."""
    return (name.startswith(".") and name != "..") or is_marker(name)


def describes_data(name: str) -> bool:
    return bool(_ABOUT_THE_DATA.fullmatch(name.rpartition("/")[2]))


def is_source(name: str) -> bool:
    return bool(_SOURCE.fullmatch(name))


def is_archive(name: str) -> bool:
    return bool(_ARCHIVE.fullmatch(name))


def covered(name: str, globs: Sequence[str]) -> bool:
    """Whether a glob matches this path, or a folder on it."""
    return any(_matches(name.split("/"), [*_steps(glob), "**"]) for glob in globs)


def singled_out(name: str, globs: Sequence[str]) -> bool:
    """Whether a glob asks for files like this one, and not just for all that a folder holds."""
    return any(
        steps[-1].strip("*") and _matches(name.split("/"), steps) for steps in map(_steps, globs)
    )


def _steps(glob: str) -> list[str]:
    """A glob may begin at any depth, unless a slash ties it to the given folder."""
    steps = [step for step in glob.split("/") if step not in ("", ".")] or ["**"]
    return steps if glob.startswith(("/", "./")) else ["**", *steps]


def _matches(parts: list[str], steps: list[str]) -> bool:
    reached = {0}
    for step in steps:
        if step == "**":
            reached = set(range(min(reached), len(parts) + 1))
        else:
            reached = {n + 1 for n in reached if n < len(parts) and fnmatchcase(parts[n], step)}
        if not reached:
            return False
    return len(parts) in reached
