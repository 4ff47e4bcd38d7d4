"""The search for the multiplier at which the Lagrangian's choice just meets a limit.

Pay rises with the multiplier and imprecision falls, so the root finder encloses it, in logs. Where the choice
jumps there may be no root. Kelley's cutting planes (1960) then find the jump exactly: the next multiplier is
the slope of the chord between the two ends. See "The multiplier" in docs/theory/searches.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from contract_opt.engine.limit import Limit, Priced, lagrangian_value
from contract_opt.engine.roots import Bracket
from contract_opt.engine.tolerances import CONVERGED, ROUNDING

ChoiceT = TypeVar("ChoiceT", bound=Priced)

_LOG_RANGE = 700.0  # the exponential of anything larger overflows
_FAR = 1.0  # in logs: a guess that is further off may mean that the limit cannot bind, or cannot be met
_MOST_STEPS = 200  # four times the bits of a float; the search ends far sooner
_LAST_BITS = 4e-15  # relative; a narrower bracket holds only a few floats


@dataclass(frozen=True)
class Dual(Generic[ChoiceT]):
    """A choice on each side of the limit. They are the same if one meets it, or if none crosses it."""

    limit: Limit
    cheap: ChoiceT  # at the lower multiplier
    accurate: ChoiceT  # at the higher
    best: ChoiceT  # whose multiplier gives the highest bound
    bound: float  # on the total that is minimised; infinite if the limit cannot be met

    @property
    def multiplier(self) -> float:
        return self.best.multiplier

    @property
    def within_the_limit(self) -> ChoiceT:
        return self.cheap if self.limit.on_pay else self.accurate

    @property
    def share(self) -> float:
        """How far from `cheap` toward `accurate` a mixture of the two meets the limit exactly."""
        if self.cheap is self.accurate:
            return 0.0
        start, end = self.limit.used(self.cheap), self.limit.used(self.accurate)
        return float(np.divide(self.limit.amount - start, end - start))


def search_multiplier(
    choose: Callable[[float], ChoiceT],
    limit: Limit,
    guess: float,
    *,
    stride: float = 0.1,
    tolerance: float = CONVERGED,
    jumps: Callable[[ChoiceT, ChoiceT], bool] = lambda cheap, accurate: True,
    cutoff: float = np.inf,
) -> Dual[ChoiceT]:
    """Maximises the Lagrangian bound.

    Parameters
    ----------
    choose
        Minimises the Lagrangian at a multiplier, which may be zero or infinite.
    guess, stride
        A likely multiplier, and how far from it to look first, in logs.
    tolerance
        At a jump, the search ends when no multiplier can raise the bound by more, relatively.
    jumps
        Whether the choice may jump between two ends. If not, the search goes on until the limit is met.
    cutoff
        The search also ends when the bound reaches this.
    """
    if limit.amount == np.inf:
        free = choose(limit.slack_multiplier)
        return Dual(limit, free, free, free, limit.minimised(free))
    search = _Search(choose, limit, stride)
    guess = guess if 0 < guess < np.inf else 1.0
    search.visit(guess)
    for _ in range(_MOST_STEPS):
        if search.exact or search.bound >= cutoff:
            break
        if not (search.cheap and search.accurate):
            if search.stepped_out(guess):
                continue
            break
        if (multiplier := search.between(jumps(search.cheap, search.accurate), tolerance)) is None:
            break
        search.visit(multiplier)
    cheap, accurate = search.exact or search.cheap, search.exact or search.accurate
    return Dual(limit, cheap or search.latest, accurate or search.latest, search.best, search.bound)


class _Search(Generic[ChoiceT]):
    best: ChoiceT
    latest: ChoiceT

    def __init__(self, choose: Callable[[float], ChoiceT], limit: Limit, stride: float) -> None:
        self._choose, self._limit = choose, limit
        self._bracket = Bracket(stride, -_LOG_RANGE, _LOG_RANGE)
        self.cheap: ChoiceT | None = None
        self.accurate: ChoiceT | None = None
        self.exact: ChoiceT | None = None
        self.bound = np.nan
        self._took_the_chord = self._found_nothing_new = False

    def visit(self, multiplier: float) -> None:
        """Takes the choice at a multiplier as one end of the bracket."""
        self.latest = choice = self._choose(multiplier)
        value = lagrangian_value(choice.total_pay, choice.total_imprecision, multiplier)
        bound = float(np.fmax(self._limit.bound(value, multiplier), -np.inf))
        if not bound < self.bound:
            self.best, self.bound = choice, bound
        ends = (end for end in (self.cheap, self.accurate) if end)
        self._found_nothing_new = any(end.total_pay == choice.total_pay for end in ends)
        overshoot = self._limit.overshoot(choice)
        if abs(overshoot) <= ROUNDING:
            self.exact = choice
        elif overshoot < 0:
            self.cheap = choice
        else:
            self.accurate = choice
        if 0 < multiplier < np.inf:
            self._bracket.record(np.log(multiplier), overshoot)

    def stepped_out(self, guess: float) -> bool:
        """Looks further for the missing end. False if even the extreme multiplier was tried in vain."""
        multiplier = self.latest.multiplier
        if multiplier in (0, np.inf):
            return False
        if abs(np.log(multiplier / guess)) < _FAR and not self._bracket.is_hopeless:
            self.visit(float(np.exp(self._bracket.next_trial())))
        else:
            self.visit(np.inf if self.cheap else 0.0)
        return True

    def between(self, jumps: bool, tolerance: float) -> float | None:
        """The next multiplier between the two ends. None if no other could do better."""
        assert self.cheap and self.accurate
        cheap, accurate, bracket = self.cheap, self.accurate, self._bracket
        if jumps:
            added_pay = accurate.total_pay - cheap.total_pay
            chord = float(np.divide(added_pay, cheap.total_imprecision - accurate.total_imprecision))
            if 0 < chord < np.inf:
                if self._is_converged(chord, tolerance) or not cheap.multiplier < chord < accurate.multiplier:
                    return None
                # Many small jumps are much like a smooth curve, so chords take turns with the root finder.
                self._took_the_chord = not self._took_the_chord or self._found_nothing_new
                if self._took_the_chord:
                    return chord
        if bracket.is_hopeless or bracket.width < _LAST_BITS * max(abs(bracket.low), 1.0) < np.inf:
            return None
        return float(np.exp(bracket.next_trial()))

    def _is_converged(self, chord: float, tolerance: float) -> bool:
        """No bound exceeds the mixture of the two ends, which is the chord's value at the limit."""
        assert self.cheap
        pay, imprecision = self.cheap.total_pay, self.cheap.total_imprecision
        mixture = self._limit.bound(pay + chord * imprecision, chord)
        room_in_money = (mixture - self.bound) * (chord if self._limit.on_pay else 1.0)
        return bool(room_in_money <= tolerance * abs(self.latest.total_pay))
