"""Describes the extension `fold_native._engine` to cffi. `setup.py` builds it."""

import re
from pathlib import Path

from cffi import FFI

# Relative, as setuptools requires of the files that it puts into an sdist.
CSRC = Path("fold_native/csrc")
EXPORTED = re.compile(r"/\* cffi: begin \*/(.*?)/\* cffi: end \*/", re.DOTALL)
INCLUDED = re.compile(r'#include "([\w/]+\.h)"')


def _in_include_order(names: list[str], seen: set[str]) -> list[Path]:
    """Return the headers, each after those that it includes."""
    ordered = []
    for name in names:
        if name not in seen:
            seen.add(name)
            header = CSRC / name
            included = INCLUDED.findall(header.read_text("utf-8"))
            ordered += [*_in_include_order(included, seen), header]
    return ordered


def builder() -> FFI:
    names = sorted(path.relative_to(CSRC).as_posix() for path in CSRC.glob("*/*.h"))
    headers = _in_include_order(names, set())
    exports = {header: EXPORTED.findall(header.read_text("utf-8")) for header in headers}
    ffi = FFI()
    ffi.cdef("".join(block for blocks in exports.values() for block in blocks))
    ffi.set_source(
        "fold_native._engine",
        "\n".join(f'#include "{path.relative_to(CSRC)}"' for path in headers if exports[path]),
        sources=sorted(str(path) for path in CSRC.glob("*/*.c")),
        depends=sorted(str(path) for path in CSRC.glob("*/*")),
        include_dirs=[str(CSRC)],
        # Fused multiply-adds would let distances, and so the graph, differ between machines.
        extra_compile_args=["-std=c11", "-O3", "-ffp-contract=off", "-fvisibility=hidden"],
        extra_link_args=["-pthread"],
        libraries=["m"],
    )
    return ffi
