"""Bounded pay for a few kinds of sensor, improved against the whole worst case by SciPy's SLSQP.

Each kind has five variables: its base, and the logs of its bonus, its tolerance, and its most and least noise
over their starting values. Its replies in a few cases must stay within that noise, and leave it no worse off.
"""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.robust.bound import ranges_of
from contract_opt.contracts.bonus.kind import BonusContract
from contract_opt.contracts.bonus.response import hit_chance
from contract_opt.contracts.terms import assembled
from contract_opt.problem.extremes import Replies
from contract_opt.problem.game import Game
from contract_opt.solvers.insuring import Insured, insured_bonus

MOST_KINDS = 16

_STEP = 1e-7
_MARGIN = 2e-9  # of the room under the cap, left for the base that is worked out afterwards
_SIDES = (-1.0, 0.0, 1.0)  # of the others' noise


class Polish:
    def __init__(self, game: Game, start: Insured) -> None:
        """Sensors are of one kind if they are identical, and both work or both idle."""
        self._game, self._start, terms, worst = game, start, start.contract, start.worst
        labels = 2 * game.pool.curves.kind + (terms.bonus > 0)
        _, first, self._of, self._count = np.unique(labels, True, True, True)
        self._first, self.kinds = first, len(first)
        self._money = float(np.abs(start.payment).mean()) or 1.0
        self._units = np.array([terms.bonus, terms.tolerance, worst.most_noise, worst.least_noise])[:, first]
        ranges = ranges_of(game)
        found = [point[:-1] for point in worst.points] if ranges.unproved else []
        self._points = np.array([*ranges.worst_corners, *found])[..., first]
        self._shared = game.offer == "posted"
        self._latest: tuple[bytes, Floats, Floats] | None = None

    def improved(self, shift: float) -> Insured:
        """A positive shift spends more, or asks for less error."""
        from scipy.optimize import minimize

        game, terms = self._game, 1 if self._shared else self.kinds
        x = np.zeros(3 * terms + 2 * self.kinds)
        x[:terms] = self._start.contract.base[self._first[:terms]] / self._money
        bounds = [(game.contract.least_payment / self._money, None)] * terms + [(-3.0, 3.0)] * (
            len(x) - terms
        )
        slack = np.zeros(len(self._figures(x)[0]) - 1)
        slack[0] = shift if game.goal.spends else -shift
        found = minimize(
            lambda x: self._figures(x)[0][0],
            x,
            jac=lambda x: self._figures(x)[1][0],
            method="SLSQP",
            bounds=bounds,
            constraints={
                "type": "ineq",
                "fun": lambda x: self._figures(x)[0][1:] + slack,
                "jac": lambda x: self._figures(x)[1][1:],
            },
            options={"maxiter": 80, "ftol": 1e-11},
        )
        _, bonus, tolerance, *_ = (column[0, self._of] for column in self._columns(found.x[None]))
        bonus = np.minimum(bonus, game.contract.strongest)
        return insured_bonus(game, bonus, tolerance, self._start.effort)

    def _columns(self, x: Floats) -> list[Floats]:
        """Base, bonus, tolerance, most and least noise, as arrays [trial, kind]."""
        terms, noise = np.split(x, [x.shape[1] - 2 * self.kinds], axis=1)
        base, *logs = (column + np.zeros(self.kinds) for column in np.split(terms, 3, axis=1))
        logs += np.split(noise, 2, axis=1)
        return [
            self._money * base,
            *(unit * np.exp(log) for unit, log in zip(self._units, logs, strict=True)),
        ]

    def _figures(self, x: Floats) -> tuple[Floats, Floats]:
        """The objective, the goal's slack and every other slack; and their slopes, by differences."""
        if self._latest is None or self._latest[0] != x.tobytes():
            values = self._values(np.vstack([x, x + _STEP * np.eye(len(x))]))
            slopes = np.ascontiguousarray((values[1:] - values[0]).T / _STEP)
            self._latest = x.tobytes(), values[0], slopes
        return self._latest[1:]

    def _values(self, x: Floats) -> Floats:
        game, kind, n = self._game, self._game.contract, self._game.pool.n
        base, bonus, tolerance, most, least = self._columns(x)
        own, share = game.estimator.shares(n)
        low, high = (share * ((noise @ self._count)[:, None] - noise) for noise in (least, most))
        others = np.array([low + (1 + side) / 2 * (high - low) for side in _SIDES])
        cost, noise = self._replies(bonus, tolerance, others)
        utility = base + bonus * hit_chance(tolerance, own * noise[:, -1] + high) - cost[:, -1]
        pay = (base + bonus * hit_chance(tolerance, own * least + low)) @ self._count
        error = game.estimator.own_error(most @ self._count, n)
        objective, used = game.goal.ordered(pay, error)
        room = (kind.most_payment - base - bonus) / kind.strongest - _MARGIN
        slacks = np.log(most / noise), np.log(noise / least), utility / self._money, room
        by_trial = [np.moveaxis(slack, -2, 0).reshape(len(x), -1) for slack in slacks]
        return np.column_stack(
            [objective / abs(self._start.objective), 1 - used / game.goal.limit, *by_trial]
        )

    def _replies(self, bonus: Floats, tolerance: Floats, others: Floats) -> tuple[Floats, Floats]:
        """Cost and noise, as arrays [case, side, trial, kind]."""
        game, shape = self._game, (len(self._points), *others.shape)

        def spread(column: Floats) -> Floats:
            return np.broadcast_to(column, shape).ravel()

        rows = np.broadcast_to(self._first, shape).ravel()
        point = np.array([spread(axis[:, None, None]) for axis in self._points.swapaxes(0, 1)])
        curves = ranges_of(game).at(point, rows)
        terms = assembled(
            BonusContract, base=spread(0 * bonus), bonus=spread(bonus), tolerance=spread(tolerance)
        )
        replies = Replies(game.contract, terms, game.estimator.given(None), self._start.effort[rows])
        cost, noise = curves.values(replies.effort(curves, np.arange(len(rows)), spread(others)))
        return cost.reshape(shape), noise.reshape(shape)
