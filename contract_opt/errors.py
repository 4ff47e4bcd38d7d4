"""The errors that the package raises, and help in wording them."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any


class ContractOptError(Exception):
    """The base of every error that the package raises on purpose."""


class InputError(ContractOptError, ValueError):
    """The input is wrong. The message names the field and the remedy."""


class InfeasibleError(ContractOptError):
    """No contract meets the goal.

    Parameters
    ----------
    message
        What cannot be met, and the remedy.
    best
        The limit of what can be had, in the goal's own unit.
    cause
        "noise floor", "effort limit", "shared error", "participation cost" or "payment cap".

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> try:
    ...     co.solve(co.Problem(sensors, budget=5))
    ... except co.InfeasibleError as error:
    ...     print(error.cause, error.best)
    participation cost 10.0
    """

    def __init__(self, message: str, best: float, cause: str) -> None:
        super().__init__(message)
        self.best = float(best)
        self.cause = cause

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.best, self.cause)


class SolverError(ContractOptError):
    """A method produced no design that the certificate accepts."""


class NotApplicableError(SolverError, InputError):
    """The method cannot take this kind of problem, or is not installed."""


def quoted(value: object, limit: int = 60) -> str:
    """A user's value, short enough for a message."""
    text = repr(value.item() if getattr(value, "shape", None) == () and hasattr(value, "item") else value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def listed(items: Any, limit: int = 5, show: Callable[[Any], str] = quoted, separator: str = ", ") -> str:
    """The first few of a list, and how many were left out: "'a', 'b' and 24 more".

    Parameters
    ----------
    items
        A sequence, array or index.
    limit
        How many to show.
    show
        The text for one item. It is called only for those shown.
    separator
        What stands between two items.
    """
    text = separator.join(show(item) for item in items[:limit])
    if len(items) > limit:
        return f"{text} and {len(items) - limit:,} more"
    return text


def near_name(name: object, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` most likely misspells."""
    folded = {option.casefold(): option for option in known}
    matches = get_close_matches(str(name)[:100].casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not one of `known`."""
    options = list(known)
    if near := near_name(name, options[:10_000]):  # comparing is slow
        remedy = f"Did you mean {near!r}?"
    elif options:
        remedy = f"Choose from: {listed(options, 20, str)}."
    else:
        remedy = "Remove it."
    return InputError(f"Unknown {kind} {quoted(name)}. {remedy}")
