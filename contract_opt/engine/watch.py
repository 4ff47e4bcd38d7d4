"""The limits that a user sets on a solve, and what the searches report to its display.

They are kept in a context variable, so that no search has to pass them on, and each thread has its own.
With no time limit the clock is never read, so results do not depend on it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from time import monotonic

import numpy as np


@dataclass
class Status:
    """How far the work has come. Searches write it, and a display reads it from another thread."""

    stage: str = ""  # such as "target 3 of 25"
    nodes: int = 0
    gap: float = np.inf

    def begin(self, stage: str) -> None:
        """The next of several solves."""
        self.stage, self.nodes, self.gap = stage, 0, np.inf


@dataclass(frozen=True)
class _Watch:
    deadline: float = np.inf
    gap: float = 0.0
    status: Status = field(default_factory=Status)
    in_subproblem: bool = False


_CURRENT: ContextVar[_Watch | None] = ContextVar("watch", default=None)


def _current() -> _Watch:
    return _CURRENT.get() or _Watch()


@contextmanager
def _changed_to(watch: _Watch) -> Iterator[None]:
    token = _CURRENT.set(watch)
    try:
        yield
    finally:
        _CURRENT.reset(token)


@contextmanager
def limited(time_limit: float | None = None, gap: float | None = None) -> Iterator[Status]:
    """Sets limits for the searches within. None leaves a limit as it was, and no deadline moves later."""
    watch = _current()
    if time_limit is not None:
        watch = replace(watch, deadline=min(watch.deadline, monotonic() + time_limit))
    if gap is not None:
        watch = replace(watch, gap=gap)
    with _changed_to(watch):
        yield watch.status


@contextmanager
def subproblem() -> Iterator[None]:
    """For searches of a problem that stands in for the user's. Their gaps are not shown."""
    with _changed_to(replace(_current(), in_subproblem=True)):
        yield


@contextmanager
def searching() -> Iterator[Callable[[int, float, float], None]]:
    """Gives a search a function to call with its new nodes, its incumbent's objective and its bound."""
    watch = _current()

    def report(nodes: int, objective: float, bound: float) -> None:
        watch.status.nodes += nodes
        if not watch.in_subproblem and 0 < objective < np.inf:
            watch.status.gap = max(1 - bound / objective, 0.0)

    with subproblem():
        yield report


def is_watched() -> bool:
    """Whether this runs within `limited`."""
    return _CURRENT.get() is not None


def seconds_left() -> float:
    """Infinite if there is no time limit."""
    deadline = _current().deadline
    if deadline == np.inf:
        return np.inf
    return max(deadline - monotonic(), 0.0)


def out_of_time() -> bool:
    """Every loop whose steps are whole solves asks this, and then ends with the best that it has."""
    return seconds_left() == 0


def wanted_gap() -> float:
    """The relative gap that the user accepts; zero by default."""
    return _current().gap
