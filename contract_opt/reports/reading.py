"""How a table of reports is to be read: the keywords that `settle`, `fit_noise` and `backtest` share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, TypeAlias

from contract_opt.errors import InputError, quoted

Headings: TypeAlias = str | Sequence[str]
Where: TypeAlias = Mapping[str, Any]
Missing: TypeAlias = float | str | Sequence[float | str]
Period: TypeAlias = str | timedelta


@dataclass(frozen=True)
class Reading:
    """What the user said about a table. The fields are the keywords of the same names.

    `others` holds the headings of further columns by their role, such as choice, effort or truth.
    """

    round: Headings = "round"
    sensor: str | None = "sensor"
    value: Headings = "value"
    where: Where | None = None
    missing: Missing | None = None
    every: Period | None = None
    decimal: str | None = None
    encoding: str | None = None
    others: Mapping[str, str | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        named = [("round", self.rounds), ("value", self.values)]
        named += [
            (role, [one]) for role, one in {"sensor": self.sensor, **self.others}.items() if one is not None
        ]
        if self.where is not None and not isinstance(self.where, Mapping):
            raise InputError(
                f'`where` must give the values to keep by column, such as {{"Status": ["Approved"]}}, not '
                f"{quoted(self.where)}."
            )
        for role, headings in (*named, ("a key of where", list(self.where or ()))):
            for heading in headings:
                if not isinstance(heading, str) or not heading.strip():
                    raise InputError(f"{role} must be the heading of a column, not {quoted(heading)}.")

    @property
    def rounds(self) -> list[str]:
        """The headings of the columns that label rounds."""
        return _as_list(self.round)

    @property
    def values(self) -> list[str]:
        """The headings of the columns of values."""
        return _as_list(self.value)

    @property
    def headings(self) -> list[str]:
        """All that have a role."""
        return [*self.rounds, *self.values, *filter(None, [self.sensor, *self.others.values()])]

    def is_default(self, role: str) -> bool:
        """Whether the heading for round, sensor or value was left to be recognised."""
        return _as_list(getattr(self, role)) == [role]


def _as_list(headings: Any) -> list[Any]:
    """An empty list names no column, and so is kept as an item to be refused."""
    if isinstance(headings, Iterable) and not isinstance(headings, str):
        return list(headings) or [headings]
    return [headings]
