"""A dataset's repository: the text files around its record files are about them, and not data."""

from collections.abc import Collection

from fold_assets.readers.trees.tree import folders_above, parent

REASON = "a text file beside record files; --include takes it"
# Any other folder that holds only text, such as `books/`, is part of a mixed corpus.
_OF_A_PROJECT = {"doc", "docs", "documentation", "licenses", "notes", "examples", "scripts", "src"}


def bystanders(
    texts: Collection[str], records: Collection[str], every: Collection[str]
) -> set[str]:
    """Those of the text files that are not documents. All are paths below the given folder."""
    with_records = {folder for name in records for folder in folders_above(name)}
    tops = with_records & set(map(parent, every))

    def belongs_to_project(folder: str) -> bool:
        return folder.rpartition("/")[2].lower() in _OF_A_PROJECT and parent(folder) in tops

    return {
        name
        for name in texts
        if parent(name) in with_records or any(map(belongs_to_project, folders_above(name)))
    }
