"""Bonuses for a few kinds of sensor, improved against the whole worst case by SLSQP.

Each kind has five variables: its base, and the logs of its bonus, its tolerance, and its most and least noise
over their starting values. Its replies in a few cases must stay within that noise, and leave it no worse off.
Under a posted offer all kinds share the first three. See "Designs under a cap" in docs/theory/uncertainty.md.
"""

from typing import NamedTuple

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.robust.bonus_replies import replies_are_unique
from contract_opt.bounds.robust.points import ranges_of
from contract_opt.contracts.bonus.kind import BonusContract
from contract_opt.contracts.bonus.response import hit_chance
from contract_opt.contracts.terms import assembled
from contract_opt.problem.extremes import Replies
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.robust.slsqp import CAP_MARGIN, slsqp_minimum
from contract_opt.solvers.insuring import Insured, insured_bonus

_MOST_KINDS = 16  # a step's work grows with their cube
_MOST_KINDS_TO_SEARCH = 3  # where each reply takes a global search
_FURTHEST = 3.0  # in logs, that a variable may move
_PEERS = np.array([0.0, 0.5, 1.0])  # the others' noise at which replies are checked, from least to most


class _Variables(NamedTuple):
    """Arrays [trial, kind]."""

    base: Floats
    bonus: Floats
    tolerance: Floats
    most_noise: Floats
    least_noise: Floats


class TermsPolish:
    """Sensors are of one kind if they are identical, and both work or both idle."""

    def __init__(self, game: Game, start: Insured) -> None:
        self._game, self._start, terms, worst = game, start, start.contract, start.worst
        labels = 2 * game.pool.curves.kind + (terms.bonus > 0)
        _, self._first, self._kind_of, self._count = np.unique(labels, True, True, True)
        self._kinds = len(self._first)
        self._contracts = 1 if game.offer == "posted" else self._kinds
        self._money = float(np.abs(start.payment).mean()) or 1.0
        self._units = np.array([terms.bonus, terms.tolerance, worst.most_noise, worst.least_noise])[
            :, self._first
        ]
        ranges = ranges_of(game)
        found = start.worst_points if ranges.unproved else []
        self._points = np.array([*ranges.worst_corners, *found])[..., self._first]
        self._x = np.zeros(3 * self._contracts + 2 * self._kinds)
        self._x[: self._contracts] = terms.base[self._first[: self._contracts]] / self._money

    @property
    def is_quick(self) -> bool:
        """Whether the kinds are few enough."""
        return self._kinds <= (
            _MOST_KINDS if replies_are_unique(self._game.pool.curves) else _MOST_KINDS_TO_SEARCH
        )

    def design(self, shift: float) -> Insured:
        """A positive shift spends more, or asks for less error. Each call starts from the last one's end."""
        game = self._game
        bounds = [(game.contract.least_payment / self._money, np.inf)] * self._contracts
        bounds += [(-_FURTHEST, _FURTHEST)] * (len(self._x) - self._contracts)
        self._x = slsqp_minimum(self._figures, self._x, bounds, shift if game.goal.has_a_budget else -shift)
        found = self._variables(self._x[None])
        bonus = np.minimum(found.bonus[0], game.contract.strongest)
        return insured_bonus(
            game, bonus[self._kind_of], found.tolerance[0, self._kind_of], self._start.effort
        )

    def _variables(self, x: Floats) -> _Variables:
        terms, noise = np.split(x, [3 * self._contracts], axis=1)
        base, *logs = (column + np.zeros(self._kinds) for column in np.split(terms, 3, axis=1))
        logs += np.split(noise, 2, axis=1)
        return _Variables(
            self._money * base, *(unit * np.exp(log) for unit, log in zip(self._units, logs, strict=True))
        )

    def _figures(self, x: Floats) -> Floats:
        """For each trial: the objective, the room in the goal, and the room in every other constraint."""
        game, kind, n = self._game, self._game.contract, self._game.pool.n
        base, bonus, tolerance, most, least = self._variables(x)
        own_share, others_share = game.estimator.shares(n)
        quiet, noisy = (others_share * ((noise @ self._count)[:, None] - noise) for noise in (least, most))
        cost, noise = self._replies(bonus, tolerance, quiet + _PEERS[:, None, None] * (noisy - quiet))
        utility = base + bonus * hit_chance(tolerance, own_share * noise[:, -1] + noisy) - cost[:, -1]
        pay = (base + bonus * hit_chance(tolerance, own_share * least + quiet)) @ self._count
        objective, used = game.goal.ordered(pay, game.estimator.own_error(most @ self._count, n))
        under_the_cap = (kind.most_payment - base - bonus) / kind.strongest - CAP_MARGIN
        rooms = np.log(most / noise), np.log(noise / least), utility / self._money, under_the_cap
        by_trial = [np.moveaxis(room, -2, 0).reshape(len(x), -1) for room in rooms]
        return np.column_stack(
            [objective / abs(self._start.objective), 1 - used / game.goal.limit, *by_trial]
        )

    def _replies(self, bonus: Floats, tolerance: Floats, others: Floats) -> tuple[Floats, Floats]:
        """Cost and noise, as arrays [case, others' noise, trial, kind]."""
        game, shape = self._game, (len(self._points), *others.shape)

        def in_a_row(column: Floats) -> Floats:
            return np.broadcast_to(column, shape).ravel()

        rows = np.broadcast_to(self._first, shape).ravel()
        point = np.array([in_a_row(axis[:, None, None]) for axis in self._points.swapaxes(0, 1)])
        curves = ranges_of(game).at(point, rows)
        terms = assembled(
            BonusContract, base=np.zeros(len(rows)), bonus=in_a_row(bonus), tolerance=in_a_row(tolerance)
        )
        replies = Replies(game.contract, terms, game.estimator.given(None), self._start.effort[rows])
        cost, noise = curves.values(replies.effort(curves, np.arange(len(rows)), in_a_row(others)))
        return cost.reshape(shape), noise.reshape(shape)
