"""The demo's corpus: the docstrings of packages that every installation has."""

import ast
import json
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from fold_assets.common import files
from fold_assets.common.progress import Progress
from fold_assets.errors import StoreError
from fold_assets.store import cycles
from fold_assets.store.store import Store

PACKAGES = ("polars", "dagster", "numpy")
LEAST_WORDS = 20


def write_inputs(store: Store, progress: Progress) -> list[Path]:
    """One file a package, inside the store. They stay as they are, even after an upgrade."""
    folder = store.demo_dir
    with store.lock():
        if not folder.exists() and cycles.count(store):
            raise StoreError(
                f"{store.root} holds a corpus, which the demo would add to; "
                "give it a store of its own, as with --store fold-demo"
            )
        folder.mkdir(exist_ok=True)
        paths = [folder / f"{package}.jsonl" for package in PACKAGES]
        for path in paths:
            if not path.exists():
                lines = (f"{json.dumps(record)}\n" for record in _records(path.stem, progress))
                files.replace_text(path, "".join(lines))
    return paths


def _records(package: str, progress: Progress) -> Iterator[dict[str, str]]:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise StoreError(f"the demo reads the docstrings of {package}, which is not installed")
    root = Path(spec.origin).parent
    modules = sorted(p for p in root.rglob("*.py") if "tests" not in p.relative_to(root).parts)
    with progress(f"Collecting the docstrings of {package}", len(modules)) as advance:
        for path in modules:
            name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
            if tree := _parse(path.read_bytes()):
                yield from _docstrings(tree, name.removesuffix(".__init__"))
            advance(1)


def _parse(source: bytes) -> ast.Module | None:
    """None for a module without docstrings, or one that is meant for another Python."""
    if b'"""' not in source:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source)
    except SyntaxError:
        return None


def _docstrings(
    node: ast.Module | ast.ClassDef | ast.FunctionDef, name: str
) -> Iterator[dict[str, str]]:
    text = ast.get_docstring(node) or ""
    if len(text.split()) >= LEAST_WORDS:
        yield {"id": name, "text": text}
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef):
            yield from _docstrings(child, f"{name}.{child.name}")
