"""Finds the fields that hold a record's text and id."""

import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from fold_assets.columns import row_fields
from fold_assets.columns.conversations import Role, is_compared, is_conversation, is_turn
from fold_assets.columns.names import FieldPath
from fold_assets.columns.origin import Origin
from fold_assets.columns.row_fields import COMPANIONS, CONVERSATION_NAMES, fields_of_layout
from fold_assets.readers.errors import BadFileError
from fold_assets.readers.options import ReadOptions

TEXT_NAMES = ("text", "contents", "content", "document", "body")
ID_NAMES = ("id", "doc_id", "document_id", "docid", "_id", "uuid")
_SHOWN = 30
_SUGGESTED = 6

Sample = Sequence[Mapping[str, Any]]


class Fields:
    """The text and id fields of one file, chosen from its first records."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self.roles = options.roles
        self.text: FieldPath = ()
        """The one field of a plain text."""
        self.conversation: FieldPath = ()
        """The field of turns, if the text is composed around one. Every record must have it."""
        self.id: FieldPath = ()
        self.origin = Origin((), ())
        self._parts: dict[str, FieldPath] = {}
        self._companions: list[str] = []
        self._listing = ""

    @property
    def composed(self) -> list[FieldPath]:
        """The fields seen so far of a text that is composed: a conversation's, or several."""
        paths = list(dict.fromkeys(filter(None, self._parts.values())))
        return [p for p in paths if not any(p[:n] in paths for n in range(1, len(p)))]

    @property
    def roles_of_composed(self) -> dict[FieldPath, Role]:
        """The role of each field of a composed text. It is None for one that is always compared."""
        roles = {self._parts[name]: COMPANIONS[name] for name in self._companions}
        return {path: roles.get(path) for path in self.composed}

    @property
    def texts(self) -> list[FieldPath]:
        return [self.text] if self.text else self.composed

    @property
    def looked(self) -> bool:
        """Whether any record has been looked at."""
        return bool(self._listing)

    @property
    def awaits_nested(self) -> bool:
        """Whether one of several text fields may yet turn up inside any record."""
        names = self._parts or dict.fromkeys(self._options.text_fields, ())
        return len(names) > 1 and any("." in name and not path for name, path in names.items())

    def choose(self, sample: Sample) -> None:
        """Looks for the fields not known yet. Only an id that nobody named may be absent."""
        given_id, known = self._options.id_field, (self.text, self.id)
        if not self.texts:
            self._listing = _listing(sample)
            self._choose_text(sample)
        # Most of the fields that a row may have are absent, which its keys show at once.
        keys = {key.strip().casefold() for key in set().union(*sample)}
        for name, path in self._parts.items():
            if not path and ("." in name or name.strip().casefold() in keys):
                self._parts[name] = _find(sample, [name])
        if not self.texts:
            given = self._options.text_fields
            wanted = f"no field '{given[0]}'" if given else "no text field"
            raise BadFileError(f"{wanted}; {self._listing}. {_advice(sample)}")
        if not self.id:
            self.id = _find(sample, (given_id,) if given_id else ID_NAMES)
        if given_id and not self.id:
            raise BadFileError(
                f"no field '{given_id}'; {_listing(sample)}. Name one with --id-field"
            )
        if known != (self.text, self.id):
            id_place = next(iter(_places(sample, self.id)), 0)
            self.origin = Origin(self.text, self.id, _places(sample, self.text), id_place)

    def require_all_seen(self) -> None:
        """At a file's end. Without a misspelt field, rows that differ would pass for twins."""
        for name, path in self._parts.items():
            if not path and self._options.text_fields:
                raise BadFileError(f"no record has the field '{name}'; {self._listing}")

    def rivals(self, names: Iterable[str]) -> list[str]:
        """Those of a file's fields in which some rows may have a text of another kind."""
        if self._options.text_fields or self._options.item_fields or not self.texts:
            return []
        kinds = (*CONVERSATION_NAMES, *row_fields.NAMES, *(TEXT_NAMES if self.composed else ()))
        own = {path[0] for path in self.texts}
        return [name for name in names if name.strip().casefold() in kinds and name not in own]

    def misplaced(self, record: Mapping[str, Any]) -> str | None:
        """Why the record is rejected, if the chosen fields are empty and a rival is not."""
        filled = {name: record[name] for name in self.rivals(record) if record[name]}
        if not filled:
            return None
        own = [path[0] for path, role in self.roles_of_composed.items() if is_compared(role, ())]
        own = own or [self.text[0]]
        if any(map(record.get, own)):
            return None
        if not (found := text_path(filled, self._options)):
            return None
        layout = fields_of_layout(lambda name: locate(filled, name))
        theirs = [path[0] for name in _advisable(layout) if (path := locate(record, name))]
        others = theirs if found[0] in theirs else [found[0]]
        flags = " ".join(_flag(name) for name in dict.fromkeys([*own, *others]))
        return (
            f"its text is in '{others[0]}', not in '{own[0]}'; to read both kinds of row, "
            f"give {flags}"
        )

    def _choose_text(self, sample: Sample) -> None:
        given = self._options.text_fields
        if self._options.item_fields:
            found = (text_path(record, self._options) for record in sample)
            self._parts = {path[0]: path[:1] for path in islice(filter(None, found), 1)}
            return
        if len(given) > 1:
            self._parts = dict.fromkeys(given, ())
            return
        path = _find(sample, given or TEXT_NAMES)
        if not given and not (path and _in_most(sample, path)):
            listed = [each for name in CONVERSATION_NAMES if (each := _find(sample, [name]))]
            if turns := next((each for each in listed if _holds_turns(sample, each)), None):
                path = turns
            elif layout := fields_of_layout(lambda name: _find(sample, [name])):
                self._parts = dict.fromkeys(layout, ())
                self._add_companions()
                return
            else:
                path = path or next((each for each in listed if _holds(sample, each, str)), ())
        if path and _holds_turns(sample, path):
            self.conversation = path
            self._parts = {".".join(path): path}
            if not given:
                self._add_companions()
        else:
            self.text = path

    def _add_companions(self) -> None:
        self._companions = [name for name in COMPANIONS if name not in self._parts]
        self._parts |= dict.fromkeys(self._companions, ())


def text_path(record: Mapping[str, Any], options: ReadOptions) -> FieldPath:
    """A field that shows this to be a record with a text, if it is one."""
    if options.item_fields:
        return _at_any_depth(record, options.item_fields)
    for name in options.text_fields or TEXT_NAMES:
        if path := locate(record, name):
            return path
    if options.text_fields:
        return ()
    for name in CONVERSATION_NAMES:
        path = locate(record, name)
        # A table's header has names and no values.
        if path and (record[path[0]] is None or is_conversation(record[path[0]])):
            return path
    layout = fields_of_layout(lambda name: locate(record, name))
    return next(filter(None, (locate(record, name) for name in _advisable(layout))), ())


def _advisable(layout: Sequence[str]) -> list[str]:
    """Return the fields that are compared of a row of this layout, if it is one."""
    beside = (name for name, role in COMPANIONS.items() if is_compared(role, ()))
    return [*layout, *beside] if layout else []


def _at_any_depth(record: Mapping[str, Any], names: Sequence[str]) -> FieldPath:
    if path := next(filter(None, (locate(record, name) for name in names)), None):
        return path
    for key, value in record.items():
        for inner in value[:1] if isinstance(value, list) else [value]:
            if isinstance(inner, dict) and (path := _at_any_depth(inner, names)):
                return (key, *path)
    return ()


def _find(sample: Sample, names: Sequence[str]) -> FieldPath:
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


def _parents(sample: Sample, path: FieldPath) -> Sample:
    """The objects that have the path's last key."""
    for key in path[:-1]:
        sample = [record[key] for record in sample if isinstance(record.get(key), dict)]
    return [record for record in sample if path[-1] in record]


def _in_most(sample: Sample, path: FieldPath) -> bool:
    return len(_parents(sample, path)) * 2 >= len(sample)


def _holds(sample: Sample, path: FieldPath, kind: type) -> bool:
    return any(isinstance(parent[path[-1]], kind) for parent in _parents(sample, path))


def _holds_turns(sample: Sample, path: FieldPath) -> bool:
    """Whether more of the field's values are lists, turns or conversations than plain strings."""
    values = [value for parent in _parents(sample, path) if (value := parent[path[-1]]) != ""]
    turns = [isinstance(each, list) or is_turn(each) or is_conversation(each) for each in values]
    plain = sum(type(each) is str and not held for each, held in zip(values, turns, strict=True))
    return sum(turns) > plain


def _places(sample: Sample, path: FieldPath) -> tuple[int, ...]:
    return tuple(
        list(_parents(sample, path[: depth + 1])[0]).index(key) for depth, key in enumerate(path)
    )


def _listing(sample: Sample) -> str:
    names = list(dict.fromkeys(name for record in sample for name, _ in _dotted(record, 3)))
    shown = ", ".join(f"'{name[:60]}'" for name in names[:_SHOWN]) or "none"
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return f"the fields found are {shown}{more}"


def _advice(sample: Sample) -> str:
    """With the flags for the fields that can be text. Labels and links have no spaces."""
    usable: dict[str, bool] = {}
    unwanted = {name.casefold() for name in (*ID_NAMES, *row_fields.SYSTEM_PROMPTS, "tools")}
    for name, value in (member for record in sample for member in _dotted(record, 3)):
        first = value[0] if isinstance(value, list) and value else value
        turns = is_turn(first) or is_conversation(value)
        # A named field is always compared, and a shared system prompt would make all rows twins.
        if (turns or isinstance(first, str)) and name.casefold() not in unwanted:
            usable[name] = usable.get(name) or turns or " " in first
    names = [name for name, prose in usable.items() if prose] or list(usable)
    flags = " ".join(map(_flag, names[:_SUGGESTED]))
    if len(names) > 1:
        return f"Name one with --text-field, or several to compare them together: {flags}"
    return f"Name one with {flags or '--text-field'}"


def _flag(name: str) -> str:
    return f"--text-field {shlex.quote(name)}"


def _dotted(record: Mapping[str, Any], levels: int) -> Iterator[tuple[str, Any]]:
    yield from record.items()
    for key, inner in record.items():
        if isinstance(inner, dict) and levels > 1 and not is_conversation(inner):
            yield from ((f"{key}.{name}", value) for name, value in _dotted(inner, levels - 1))
