"""Who should idle. Pay jumps at zero effort, so each choice is a program of its own.

A coarse table of each sensor's pay against its noise ranks the choices, and gives IPOPT a start.
"""

from itertools import product

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices, first_where
from contract_opt.curves.curves import Curves
from contract_opt.game.bonus.reach import Reach
from contract_opt.game.bonus.threshold import Standing
from contract_opt.game.goal import Goal
from contract_opt.game.problem import Problem

MOST_CHOICES = 4096  # that are listed in full, unless the sensors are identical

_WINDOW = 6  # sensors at the margin, whose every subset is listed when the full list is too long
_SHIRKS = (0, 0.3, 0.6, 0.85, 1.3)  # deviations tried in the table, as shares of the effort
_OVERALL = np.union1d(np.geomspace(1e-9, 1, 24), np.linspace(0.1, 1, 10))[:, None]


class Ranking:
    """Works on kinds of sensors. A *choice* says how many of each kind idle."""

    def __init__(self, problem: Problem, total: float | None = None) -> None:
        """`total` is a sum of noise to aim for, in place of what an error goal allows."""
        self.problem, self.goal, self.kinds = problem, Goal(problem), problem.sensors._curves.distinct
        self._reach, curves = Reach(problem), self.kinds.curves
        spends, around = self.goal.spends, None
        self.total = (
            self.kinds.count @ curves.least_noise if spends else self.goal.allowed_load(problem.sensors.n)
        )
        self.total = total or self.total
        for _ in range(5 if spends else 2):
            self._tabulate(around)
            self.multiplier = self._balanced(None)
            around, _, noise, value = self._working(self.multiplier)
            if spends:
                idles = self._idle(self.multiplier) <= value
                reached = self.kinds.count @ np.where(idles, curves.idle_noise, noise)
                self.total = reached if reached < np.inf else self.total

    def choices(self) -> tuple[Indices, bool]:
        """An array [choice, kind], and whether it holds every choice."""
        count, curves = self.kinds.count, self.kinds.curves
        least = np.where(np.isinf(self._pay).all(axis=0) & np.isfinite(curves.idle_noise), count, 0)
        most = np.where(np.isfinite(curves.idle_noise), count, 0)
        least_proved = np.where(curves.top == 0, count, 0)
        if curves.n == 1 or np.log(most - least_proved + 1).sum() <= np.log(MOST_CHOICES) + 1e-9:
            return np.array(list(product(*map(range, least_proved, most + 1)))), True
        return self._near_the_margin(least, most), False

    def estimates(self, choices: Indices) -> tuple[Floats, Floats]:
        """For each choice, roughly its objective, and the multiplier that it needs."""
        steps = np.geomspace(1e-3, 15, 40)
        multipliers = self.multiplier * np.exp(np.r_[-steps, 0, steps])
        values = [totals(choices, self.kinds.count, self._idle(k), self._working(k)[3]) for k in multipliers]
        n = self.problem.sensors.n
        bounds = np.array([self.goal.bound(v, k, n) for v, k in zip(values, multipliers, strict=True)])
        return bounds.max(axis=0), multipliers[bounds.argmax(axis=0)]

    def efforts(self, choice: Indices) -> Floats:
        """For each kind, roughly the effort of those who work."""
        return self._working(self._balanced(choice))[0]

    def _near_the_margin(self, least: Indices, most: Indices) -> Indices:
        """The kinds in the order in which they take up work as the multiplier rises, cut near the goal."""
        idle_cost, idle_noise = self.kinds.curves.idle_cost, self.kinds.curves.idle_noise
        entry = np.fmin((self._pay - idle_cost) / np.maximum(idle_noise - self._noise, 0), np.inf).min(axis=0)
        queue = np.repeat(order := np.argsort(-entry), (most - least)[order])
        _, pay, noise, _ = self._working(self.multiplier)
        idle, working = (idle_cost, pay) if self.goal.spends else (idle_noise, noise)
        working = np.where(least > 0, idle, working)
        used = self.kinds.count @ working + np.append(0, np.cumsum((idle - working)[queue]))
        allowed = self.goal.limit if self.goal.spends else self.total
        cut = np.clip(
            np.abs(used - allowed).argmin(),
            np.count_nonzero(entry[queue] > self.multiplier * (1 + 1e-4)),
            np.count_nonzero(entry[queue] > self.multiplier * (1 - 1e-4)),
        )
        first = max(min(cut - _WINDOW // 2, len(queue) - _WINDOW), 0)
        window = queue[first : first + _WINDOW]
        subsets = (np.array(flags, dtype=bool) for flags in product((0, 1), repeat=len(window)))
        lists = [np.append(queue[:first], window[subset]) for subset in subsets]
        lists += [queue[:count] for count in range(len(queue) + 1)[max(cut - 8, 0) : cut + 9]] + [queue[:0]]
        return np.unique([least + np.bincount(idlers, minlength=len(least)) for idlers in lists], axis=0)

    def _tabulate(self, around: Floats | None) -> None:
        cap, n, curves = self.problem.max_payment, self.problem.sensors.n, self.kinds.curves
        assert cap is not None
        most = self._reach.most_effort(float(self.total), cap)
        points = int(np.clip(4000 / curves.n, 20, 400))
        near = np.geomspace(1e-15, 1, points)[:, None] * most
        near = near if around is None else np.minimum(np.geomspace(0.4, 2.5, points)[:, None] * around, most)
        self._grid = np.vstack([_OVERALL * most, near])

        def pay(curves: Curves, effort: Floats) -> tuple[Floats, Floats]:
            standing = Standing(curves, effort, self.total, n, cap)
            deviations = [np.minimum(share * effort, curves.top) for share in _SHIRKS]
            able = standing.inducible(deviations) & (effort > 0)
            return np.where(able, standing.pay(standing.threshold(deviations, 14)), np.inf), standing.noise

        self._pay, self._noise = curves.map(pay, self._grid, size=64)

    def _idle(self, multiplier: float) -> Floats:
        return self.kinds.curves.idle_cost + multiplier * self.kinds.curves.idle_noise

    def _working(self, multiplier: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Each kind's best effort in the table, with its pay, noise and pay + multiplier·noise."""
        values = np.fmin(self._pay + multiplier * self._noise, np.inf)
        best = values.argmin(axis=0), np.arange(values.shape[1])
        return self._grid[best], self._pay[best], self._noise[best], values[best]

    def _balanced(self, choice: Indices | None) -> float:
        """The multiplier at which the table just meets the goal, with these idling or any who prefer to."""
        curves, count = self.kinds.curves, self.kinds.count

        def keen(multiplier: Floats) -> Flags:
            _, pay, noise, value = self._working(multiplier[0])
            idlers = count * (self._idle(multiplier[0]) <= value) if choice is None else choice
            if self.goal.spends:
                return totals(idlers[None], count, curves.idle_cost, pay) >= self.goal.limit
            return totals(idlers[None], count, curves.idle_noise, noise) <= self.total

        # Beyond this the pay is lost in rounding, and every sensor does its utmost.
        ceiling = (
            1e12 * np.float64(self.problem.max_payment) / max(self.total / self.problem.sensors.n, 1e-200)
        )
        return float(first_where(keen, np.array([1e-200]), np.array([min(ceiling, 1e200)]), 28)[0])


def totals(choices: Indices, count: Indices, idle: Floats, working: Floats) -> Floats:
    """For each choice, a sum over all sensors. An infinite option that nobody takes adds nothing."""
    workers = count - choices
    return (np.where(choices > 0, choices * idle, 0) + np.where(workers > 0, workers * working, 0)).sum(
        axis=1
    )
