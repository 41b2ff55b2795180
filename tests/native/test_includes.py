"""The folders of the C engine depend on one another in one direction."""

import re
from pathlib import Path

CSRC = Path(__file__).parents[2] / "fold_native" / "csrc"
MAY_INCLUDE = {
    "passages": {"system", "kernels", "text", "sign"},
    "system": set(),
    "kernels": {"system"},
    "text": {"system", "kernels"},
    "sign": {"system", "kernels", "text"},
    "bands": {"system"},
    "index": {"system", "kernels", "bands"},
    "baselines": {"system", "kernels"},
}


def test_every_source_lies_in_a_folder_with_a_rule():
    assert {path.name for path in CSRC.iterdir()} == set(MAY_INCLUDE)


def test_a_folder_includes_only_those_below_it():
    edges = {
        (source.relative_to(CSRC), included)
        for source in CSRC.glob("*/*.[ch]")
        for included in re.findall(r'#include "(.+)"', source.read_text("utf-8"))
    }
    assert edges
    assert not [
        f"{source} includes {included}"
        for source, included in edges
        if Path(included).parent.name not in {source.parent.name, *MAY_INCLUDE[source.parent.name]}
    ]
