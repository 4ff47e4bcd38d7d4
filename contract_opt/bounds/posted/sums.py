"""Sums over the members of a panel, which bound the pay and the error in a box of posted offers."""

import numpy as np

from contract_opt.arrays import Floats, part
from contract_opt.bounds.posted.efforts import EffortCells
from contract_opt.bounds.posted.known import ALL_BUT_ONE, BASE, ERROR, SIZE, TOTAL
from contract_opt.bounds.posted.panels import Panels
from contract_opt.bounds.posted.slopes import LIMIT_SLACK
from contract_opt.contracts.posted.form import Span

_MULTIPLIER_RANGE = 1e4  # around pay over noise; further out, the Lagrangian's rounding would matter


class Sums:
    """Arrays [box, size] of the least pay and the range of the error, and which sizes they leave possible."""

    def __init__(
        self, cells: EffortCells, panels: Panels, noise: Span, cell_pay: Floats, errors: Span, most_pay: float
    ) -> None:
        """`noise` is each kind's, `cell_pay` the least for a member in each cell, and `errors` each box's."""
        self._cells, self._panels, self._most_pay = cells, panels, most_pay
        self._game, weight, sizes = cells.members.game, cells.members.weight, panels.sizes
        estimator = self._game.estimator
        self._totals = Span(panels.least_sums(weight * noise.low), -panels.least_sums(-weight * noise.high))
        most_error = estimator.own_error(self._totals.high, sizes) * (1 + LIMIT_SLACK)
        most_error = np.fmin(errors.high[:, None], most_error)

        # Weak duality denies a member the pay of idling together with the noise of work. Every panel's
        # pay + multiplier·total is at least `value`, so a limit on either one is a floor under the other.
        cell_noise = cells.noise[1:] * part(weight, cells.kind)
        pay = Span(cells.least(cell_pay), cells.most(cell_pay))
        multiplier = _chord(pay, Span(weight * noise.low, cells.most(cell_noise)))
        value = panels.least_sums(cells.least(cell_pay + multiplier[cells.box] * cell_noise))
        pay_by_duality = value - multiplier[:, None] * estimator.total_for(most_error, sizes)
        total_by_duality = (value - most_pay) / multiplier[:, None]

        self._pay = np.fmax(panels.least_sums(pay.low), pay_by_duality)
        least_error = estimator.own_error(np.fmax(self._totals.low, total_by_duality), sizes)
        self._errors = Span(np.fmax(errors.low[:, None], least_error), most_error)
        self._possible = panels.possible & ~(self._errors.low > most_error) & ~(self._pay > most_pay)

    def bounds(self) -> Floats:
        """[box, size]: the least objective; infinite for a size that is not possible."""
        objective = self._game.goal.ordered(self._pay, self._errors.low)[0]
        return np.where(self._possible, np.fmax(objective, -np.inf), np.inf)

    def narrow(self, limits: Floats) -> None:
        """Writes into the boxes' limits what is true of all their possible sizes."""
        panels, sizes = self._panels, self._panels.sizes
        beside_the_base = panels.least_sums(self._cells.least(self._cells.least_paid))
        most_base = np.fmin(panels.base.high[:, None], (self._most_pay - beside_the_base) / sizes)
        spans = {
            ERROR: self._errors,
            SIZE: Span(sizes, sizes),
            BASE: Span(panels.base.low[:, None], most_base),
            TOTAL: self._totals,
        }
        if self._game.recruit:
            spans[ALL_BUT_ONE] = Span(*(np.roll(total, 1, axis=1) for total in self._totals))
        for row, span in spans.items():
            limits[:, row, 0] = np.where(self._possible, span.low, np.inf).min(axis=1)
            limits[:, row, 1] = np.where(self._possible, span.high, -np.inf).max(axis=1)


def _chord(pay: Span, noise: Span) -> Floats:
    """A multiplier for each box: what all kinds' dearest cells add in pay, for the noise that they remove.

    Any multiplier gives a bound. This one is the best if all sensors have the same two choices.
    """
    counts = np.isfinite(pay.high - pay.low) & np.isfinite(noise.high - noise.low)

    def ratio(money: Floats, variance: Floats) -> Floats:
        return np.where(counts, money, 0.0).sum(axis=1) / np.where(counts, variance, 0.0).sum(axis=1)

    typical = ratio(pay.high, noise.high)
    typical = np.where((typical > 0) & (typical < np.inf), typical, 1.0)
    chord = ratio(pay.high - pay.low, np.maximum(noise.high - noise.low, 0.0))
    return np.fmin(np.fmax(chord, typical / _MULTIPLIER_RANGE), typical * _MULTIPLIER_RANGE)
