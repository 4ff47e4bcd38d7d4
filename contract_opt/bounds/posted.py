"""One quadratic contract for all. The slope k settles everything else, so the bound is a search in k.

With V_i(k) the least C_i + k·η_i, the dearest member sets δ, and a panel of m with total noise S is paid
m·max_j (V_j − β·k·η_j) − (1 − β)·k·S, where β is the others' share of a residual over the sensor's own.
V is concave and noise falls with k. So across an interval, noise held at its start gives a lower bound.
"""

from dataclasses import dataclass, fields
from itertools import product
from typing import Any

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.first_best.bound import FirstBest
from contract_opt.bounds.relaxation import Evidence, Outcome
from contract_opt.curves.envelope import Envelope, best_efforts
from contract_opt.errors import InfeasibleError
from contract_opt.estimators.estimate import own_share
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay

MOST_PANELS = 5000

_CLOSED = 5e-7
_MOST_CELLS, _MOST_ROUNDS, _MOST_OPEN = 2_500_000, 200, 60_000
_STEEPEST = 1e250


@dataclass(frozen=True)
class _Points:
    """Panels at slopes. Arrays are [point] or [point, kind]."""

    panel: Indices
    slope: Floats
    value: Floats  # V, and −∞ for a kind with no member
    noise: Floats
    total: Floats
    cost: Floats
    pay: Floats
    error: Floats
    delta: Floats
    outside: Floats  # the least V of an outsider who joins
    tied: Any  # some member is, between two efforts
    usable: Any  # no outsider would join, and no member is tied between two efforts

    def __getitem__(self, rows: Any) -> "_Points":
        return _Points(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def joined(*parts: "_Points") -> "_Points":
        return _Points(
            *(np.concatenate([getattr(p, field.name) for p in parts]) for field in fields(_Points))
        )


def can_list_panels(game: Game) -> bool:
    return not game.recruit or np.log(game.pool.curves.distinct.count + 1.0).sum() <= np.log(MOST_PANELS)


class SlopeSearch:
    """Branch and bound in the slope, for every panel at once. A panel is a count of each kind of sensor."""

    def __init__(
        self, game: Game, guess: float, least_pay: bool = False, start: Floats | None = None
    ) -> None:
        """With `least_pay` the goal is set aside, and the cheapest offer of any accuracy is sought."""
        self.game, self._least_pay, pool = game, least_pay, game.pool
        self._curves, self._members = pool.curves, np.arange(pool.n)
        self._counts: Floats = np.ones(pool.n)
        self.panels = self._counts[None]
        if game.recruit:
            kinds = pool.curves.distinct
            self._curves, self._counts = kinds.curves, kinds.count.astype(float)
            self._members = kinds.first
            panels = np.array(list(product(*map(range, kinds.count + 1))), dtype=float)
            self.panels = panels[panels.sum(axis=1) >= 2]
        self._sizes = self.panels.sum(axis=1)
        own, others = game.estimator.shares(self._sizes)
        self._own, self._others = own + 0 * self._sizes, others / own
        self._start = np.ones(self._curves.n) if start is None else np.where(start > 0, start, 1.0)
        self.objective = self.bound = np.inf
        self.best: _Points | None = None
        self._run(guess if 0 < guess < np.inf else 1.0)

    def multiplier(self) -> float:
        """What the best offer's pay rises by for each unit of total noise less, in its own panel."""
        assert self.best is not None
        best, goal = self.best, self.game.goal
        if goal.ordered(best.pay, best.error)[1][0] < goal.limit * (1 - 1e-7):
            return np.inf if goal.spends else 0.0
        keener = self._points(best.panel, best.slope * (1 + 1e-6))
        return float(((keener.pay - best.pay) / (best.total - keener.total))[0])

    def _run(self, guess: float) -> None:
        everyone = np.arange(len(self.panels))
        middle = self._visit(everyone, np.full(len(everyone), guess))
        # Where the guess just meets an error goal, no gentler slope does.
        met = (
            len(everyone) == 1
            and not (self.game.goal.spends or self._least_pay)
            and self.game.pool.envelope is None
        )
        met = met and abs(middle.error[0] / self.game.goal.limit - 1) < 1e-9
        low, high = middle, self._beyond(middle)
        if not met:
            low, high = (
                _Points.joined(self._visit(everyone, np.zeros(len(everyone))), low),
                _Points.joined(middle, high),
            )
        cells = 0
        for _ in range(_MOST_ROUNDS):
            bounds = self._bounds(low, high)
            open_ = bounds < self.objective - _CLOSED * abs(self.objective) if self.best else bounds < np.inf
            open_ |= self._crosses(low, high) & (bounds < self.objective * (1 - 1e-11))
            open_ &= (high.slope > low.slope * (1 + 1e-13)) & (high.slope > 1e-250) & (low.slope < _STEEPEST)
            room = min(_MOST_OPEN, max((_MOST_CELLS - cells) // (10 * self._curves.n), 1))
            chosen = np.flatnonzero(open_)[np.argsort(bounds[open_])[:room]]
            waiting = open_.copy()
            waiting[chosen] = False
            self.bound = min(self.bound, bounds[~open_].min(initial=np.inf))
            if not len(chosen) or (cells > _MOST_CELLS and self.best):
                break
            middle = self._visit(low.panel[chosen], self._cuts(low[chosen], high[chosen]))
            low = _Points.joined(low[waiting], low[chosen], middle)
            high = _Points.joined(high[waiting], middle, high[chosen])
            cells += len(chosen) * self._curves.n
        self.bound = min(self.bound, self._bounds(low, high).min(initial=np.inf), self.objective)

    def _visit(self, panel: Indices, slope: Floats) -> _Points:
        points = self._points(panel, slope)
        objective, used = self._ordered(points.pay, points.error)
        objective = np.where(points.usable & (used <= self._limit * (1 + 1e-10)), objective, np.inf)
        if (least := np.fmin(objective, np.inf).min()) < self.objective:
            self.objective, self.best = float(least), points[[np.nanargmin(objective)]]
        return points

    def _points(self, panel: Indices, slope: Floats) -> _Points:
        counts, size, others = self.panels[panel], self._sizes[panel], self._others[panel]
        cost, noise, tied = self._responses(slope)
        member, fine = counts > 0, np.where(slope[:, None] > 0, slope[:, None] * noise, 0.0)
        total, fines = (np.where(member, counts * x, 0.0).sum(axis=1) for x in (noise, fine))
        value = np.where(member, cost + fine, -np.inf)
        delta = np.where(member, value - others[:, None] * fine, -np.inf).max(axis=1) + others * fines
        pay = size * delta - (1 + others * (size - 1)) * fines
        tied = (tied & member).any(axis=1)
        outside, usable = np.full(len(panel), np.inf), ~tied
        if self.game.recruit:
            joined = slope / self._own[panel] * own_share(1 / (size + 1))
            cost_, noise_, _ = self._responses(joined)
            value_ = cost_ + np.where(slope[:, None] > 0, joined[:, None] * noise_, 0.0)
            outside = np.where(counts < self._counts, value_, np.inf).min(axis=1)
            usable &= outside + fines / self._own[panel] / (size + 1) ** 2 >= delta * (1 - 1e-12)
        error, costs = (
            self.game.estimator.own_error(total, size),
            np.where(member, counts * cost, 0.0).sum(axis=1),
        )
        return _Points(
            panel,
            slope,
            value,
            noise,
            total,
            costs,
            pay,
            error,
            delta,
            outside,
            tied,
            usable & (error < np.inf),
        )

    def _responses(self, slope: Floats) -> tuple[Floats, Floats, Any]:
        """Cost, noise and whether there is a tie, as arrays [point, kind]."""
        distinct, back = np.unique(slope, return_inverse=True)
        kinds, envelope = np.tile(np.arange(self._curves.n), len(distinct)), self.game.pool.envelope
        curves = self._curves if len(distinct) == 1 else self._curves.take(kinds)
        slopes = distinct[0] if len(distinct) == 1 else np.repeat(distinct, self._curves.n)
        if envelope is not None:
            envelope = Envelope(
                *(getattr(envelope, f.name)[..., self._members[kinds]] for f in fields(envelope))
            )
        effort = best_efforts(curves, envelope, slopes, self._start[kinds])
        self._start = np.where((last := effort[-self._curves.n :]) > 0, np.minimum(last, 1e15), self._start)
        tied = np.zeros(len(effort), dtype=bool) if envelope is None else envelope.tied(effort, slopes)
        cost, noise = curves.values(effort)
        return tuple(x.reshape(len(distinct), -1)[back] for x in (cost, noise, tied))  # type: ignore[return-value]

    def _beyond(self, points: _Points) -> _Points:
        """The same panels at an infinite slope."""
        counts, endless = self.panels[points.panel], np.full(len(points.panel), np.inf)
        noise = np.broadcast_to(self._curves.least_noise, counts.shape)
        total = np.where(counts > 0, counts * noise, 0.0).sum(axis=1)
        error = self.game.estimator.own_error(total, self._sizes[points.panel])
        return _Points(
            points.panel,
            endless,
            points.value,
            noise,
            total,
            endless,
            endless,
            error,
            endless,
            endless,
            endless < 0,
            endless < 0,
        )

    def _bounds(self, low: _Points, high: _Points) -> Floats:
        """For each interval, the least objective; infinite if nothing in it is valid."""
        size, others = self._sizes[low.panel], self._others[low.panel]

        def pays(end: _Points) -> Floats:
            held = size[:, None] * others[:, None] * low.noise + ((1 - others) * low.total)[:, None]
            return size[:, None] * end.value - end.slope[:, None] * held

        pay = np.fmax(np.fmax(np.minimum(pays(low), pays(high)), -np.inf).max(axis=1), low.cost)
        # Once nobody can do more, a steeper slope only adds to the rents.
        pay = np.where(np.isinf(high.slope) & (low.total <= high.total) & low.usable, low.pay, pay)
        least_delta = low.value.max(axis=1)
        if self.game.recruit:
            spared = np.where(low.value > -np.inf, high.total[:, None] - high.noise, 0.0)
            least_delta = np.fmax(
                least_delta, (low.value + (others * low.slope)[:, None] * spared).max(axis=1)
            )
        most_to_join = high.outside + high.slope / self._own[low.panel] * low.total / (size + 1) ** 2
        objective, used = self._ordered(pay, high.error)
        # Pay jumps at a tie, and no valid offer lies within one.
        objective = np.where(low.tied & high.tied & (high.slope < low.slope * (1 + 1e-8)), np.inf, objective)
        return np.where((used > self._limit * (1 + 1e-10)) | (least_delta > most_to_join), np.inf, objective)

    def _crosses(self, low: _Points, high: _Points) -> Any:
        """Where the goal's limit is passed, which is worth finding to the last digit."""
        within = [self._ordered(end.pay, end.error)[1] <= self._limit * (1 + 1e-10) for end in (low, high)]
        return within[0] != within[1]

    def _cuts(self, low: _Points, high: _Points) -> Floats:
        """Halfway in logs or, where the limit is passed, near where interpolation puts that."""
        misses = [np.log(self._ordered(end.pay, end.error)[1] / self._limit) for end in (low, high)]
        share = np.where(self._crosses(low, high), misses[0] / (misses[0] - misses[1]), 0.5)
        share = np.clip(np.nan_to_num(share + 0.02 * (0.5 - share), nan=0.5), 0.01, 0.99)
        between = low.slope * (high.slope / low.slope) ** share
        return np.select([low.slope == 0, np.isinf(high.slope)], [high.slope / 100, low.slope * 100], between)

    def _ordered(self, pay: Floats, error: Floats) -> tuple[Floats, Floats]:
        return (pay, np.zeros_like(pay)) if self._least_pay else self.game.goal.ordered(pay, error)

    @property
    def _limit(self) -> float:
        return 1.0 if self._least_pay else self.game.goal.limit


def slope_search(game: Game, guess: float, start: Floats | None = None) -> SlopeSearch:
    """It depends on the game alone, so it is run once. `start` is near the efforts at the guess."""
    if "slope search" not in game.remembered:
        game.remembered["slope search"] = SlopeSearch(game, guess, start=start)
    return game.remembered["slope search"]


class Posted(FirstBest):
    def bound(self, replay: Replay, outcome: Outcome, evidence: Evidence) -> float:
        if not can_list_panels(self.game):
            return super().bound(replay, outcome, evidence)
        return slope_search(self.game, next(iter(evidence.multipliers), 1.0)).bound

    def least_budget(self) -> float:
        return (
            SlopeSearch(self.game, 1.0, least_pay=True).objective
            if can_list_panels(self.game)
            else super().least_budget()
        )

    def require_feasible(self) -> None:
        self.require_plausible()
        goal = self.game.goal
        if goal.spends and goal.limit < (least := self.least_budget()):
            raise unaffordable_offer(goal.target, goal.stated_pay(least))


def unaffordable_offer(budget: float, least: float, when: str = "") -> InfeasibleError:
    return InfeasibleError(
        f"budget = {budget:.10g} does not cover the participation cost: one offer must satisfy the dearest "
        f'sensor{when}, which takes {least:.10g}. Raise the budget, or use offer="tailored".',
        least,
        "participation cost",
    )
