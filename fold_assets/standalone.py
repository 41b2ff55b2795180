"""What `fold-dedup ui` and workspace.yaml serve: the definitions, with no others beside them."""

import os

from fold_assets.definitions import build_definitions, by_itself
from fold_assets.store.store import DEFAULT_ROOT

defs = by_itself(build_definitions(os.environ.get("FOLD_STORE") or DEFAULT_ROOT))
