"""How much a store spends on measuring, and the recall that it expects."""

from dataclasses import asdict, dataclass, replace

from fold_assets.store.store import Store
from fold_native.errors import FoldError

KEY = "recall_policy"
MOST_SHARE = 1000


@dataclass(frozen=True)
class Policy:
    recall_floor: float = 0.99
    measure_share: float = 0.1
    """Of a cycle's estimated cost. 0 turns measuring off, and adaptation with it."""

    def __post_init__(self) -> None:
        for name, most in (("recall_floor", 1), ("measure_share", MOST_SHARE)):
            if not 0 <= (value := getattr(self, name)) <= most:
                raise FoldError(f"{name.replace('_', ' ')} must be from 0 to {most}, not {value}")


def policy_of(store: Store) -> Policy:
    return Policy(**(store.meta(KEY) or {}))


def change_policy(store: Store, **changes: float | None) -> None:
    """Set the fields that are not None, for every cycle that is committed from now on."""
    if given := {name: value for name, value in changes.items() if value is not None}:
        with store.lock(), store.transaction():
            store.set_meta(KEY, asdict(replace(policy_of(store), **given)))
