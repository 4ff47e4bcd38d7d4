"""How a table of reports is to be read: the keywords that `settle`, `fit_noise` and `backtest` share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, TypeAlias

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
