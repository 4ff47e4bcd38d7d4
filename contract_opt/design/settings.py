"""The limits and the display that a user asks of a solve."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

import numpy as np

from contract_opt.design.progress import has_a_screen, showing
from contract_opt.engine import watch
from contract_opt.errors import InputError, quoted
from contract_opt.sensors.columns import number


@dataclass(frozen=True)
class SolveLimits:
    """For one solve. None is no limit."""

    time_limit: float | None = None
    gap: float | None = None

    @classmethod
    def checked(cls, time_limit: float | None, gap: float | None) -> "SolveLimits":
        """From a user's arguments."""
        if time_limit is not None and not (isinstance(time_limit, float) and time_limit == np.inf):
            time_limit = number(time_limit, "time_limit")
        if gap is not None and (gap := number(gap, "gap", zero=True)) >= 1:
            raise InputError(f"gap must be a share below 1, not {gap:g}. For 5%, give 0.05.")
        return cls(time_limit, gap)


def wants_progress(progress: bool | None) -> bool:
    """None leaves it to whether there is a screen."""
    if progress is None:
        return has_a_screen()
    if not isinstance(progress, bool | np.bool_):
        raise InputError(f"progress must be True, False or None, not {quoted(progress)}.")
    return bool(progress)


@contextmanager
def watched(limits: SolveLimits, progress: bool | None) -> Iterator[watch.Status]:
    """Runs searches under the limits. Only the outermost call may show progress; inner ones report to it."""
    shown = wants_progress(progress) and not watch.is_watched()
    with watch.limited(limits.time_limit, limits.gap) as status, showing(status) if shown else nullcontext():
        yield status
