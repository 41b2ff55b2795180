"""Finds the fields that hold a record's text and id."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fold_assets.readers.errors import BadFileError
from fold_assets.readers.options import ReadOptions

TEXT_NAMES = ("text", "contents", "content", "document", "body")
ID_NAMES = ("id", "doc_id", "document_id", "docid", "_id", "uuid")
_SHOWN = 30

# The keys that lead to a field, outermost first.
FieldPath = tuple[str, ...]


class Fields:
    """The text and id fields of one file, chosen from its first records."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self.text: FieldPath = ()
        self.id: FieldPath = ()

    def choose(self, sample: Sequence[Mapping[str, Any]]) -> None:
        """Looks for the fields not known yet. Only an id that nobody named may be absent."""
        given_text, given_id = self._options.text_field, self._options.id_field
        if not self.text:
            self.text = _find(sample, text_names(self._options))
        if not self.text:
            wanted = f"no field '{given_text}'" if given_text else "no text field"
            raise BadFileError(f"{wanted}; {_listing(sample)}. Name one with --text-field")
        if not self.id:
            self.id = _find(sample, (given_id,) if given_id else ID_NAMES)
        if given_id and not self.id:
            raise BadFileError(
                f"no field '{given_id}'; {_listing(sample)}. Name one with --id-field"
            )


def text_names(options: ReadOptions) -> Sequence[str]:
    return (options.text_field,) if options.text_field else TEXT_NAMES


def _find(sample: Sequence[Mapping[str, Any]], names: Sequence[str]) -> FieldPath:
    """The first name that most records have, else the commonest: a stray field decides nothing."""
    everywhere: Counter[FieldPath] = Counter()
    for name in names:
        found = Counter(path for record in sample if (path := locate(record, name)))
        if found.total() * 2 >= len(sample) and found:
            return found.most_common(1)[0][0]
        everywhere += found
    return everywhere.most_common(1)[0][0] if everywhere else ()


def locate(record: Mapping[str, Any], name: str) -> FieldPath:
    """Where a name leads: as spelled, else in another letter case, else with dots as steps."""
    if name in record:
        return (name,)
    wanted = name.casefold()
    for key in record:
        if key.strip().casefold() == wanted:
            return (key,)
    if "." in name:
        for key, inner in record.items():
            if isinstance(inner, dict) and wanted.startswith(key.casefold() + "."):
                rest = locate(inner, name[len(key) + 1 :])
                if rest:
                    return (key, *rest)
    return ()


def _listing(sample: Sequence[Mapping[str, Any]]) -> str:
    names = list(dict.fromkeys(name for record in sample for name in _dotted(record, 3)))
    shown = ", ".join(f"'{name[:60]}'" for name in names[:_SHOWN]) or "none"
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return f"the fields found are {shown}{more}"


def _dotted(record: Mapping[str, Any], levels: int) -> Iterable[str]:
    yield from record
    for key, inner in record.items():
        if isinstance(inner, dict) and levels > 1:
            yield from (f"{key}.{name}" for name in _dotted(inner, levels - 1))
