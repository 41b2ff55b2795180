"""What a command reports, as Python sees it."""

from typing import Any


class Report(dict[str, Any]):
    """The JSON of a command, whose fields are attributes too, at any depth.

    It is a `dict`, so `json.dumps` takes it. docs/commands.md lists each command's fields.

    Example:
        >>> report = Report({"admitted": 2, "by_cycle": [{"cycle": 1}]})
        >>> report.admitted, report.by_cycle[0].cycle
        (2, 1)
    """

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"this report has no field {name!r}; it has {', '.join(self)}")
        return _reported(self[name])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


def _reported(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_reported, value))
    return Report(value) if isinstance(value, dict) else value
