"""The table `data/`, in the forms that a release can have."""

from fold_assets.releases.data.table import contents

__all__ = ["contents"]
