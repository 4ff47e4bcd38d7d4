"""A local search: the best efforts near given ones, with who is hired and who idles held fixed.

At a given error the sensors are separate, so windows of effort close in on the Lagrangian's choice. Around
that, the error itself is sought: by Brent's method for an error goal, and as a fixed point for a budget.
"""

from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats
from contract_opt.bounds.coupled.schedule import PayTable, Schedule, peers_vary
from contract_opt.bounds.plans import Plan
from contract_opt.bounds.regions import Region, objective_from
from contract_opt.contracts.kind import Allocation
from contract_opt.engine.grids import MOST_ROUNDS, Windows
from contract_opt.engine.limit import Limit
from contract_opt.engine.multiplier import Dual
from contract_opt.engine.roots import find_root
from contract_opt.engine.tolerances import CONVERGED, EXACT_GAP, OVERSPEND, PRUNING_GAP, ROUNDING
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.coupled.tables import TableDual

_ROUNDS_TO_FIND_A_CONTRACT = 10  # in which a window with no effort that can be induced may move to one
_SAFETY = 3  # times the error estimate, before a descent is given up as hopeless
_WIDTHS = (1e-7, 0.5)  # the least and most first width of a window, in logs
_WIDTH_PER_ERROR = 3  # efforts move by no more than a few times the error's relative change
_ACCURACY_PER_PAIR = 5e-17  # times n²: a crowd's proof is looser than a few sensors', and each round dearer
_STEP = 1e-5  # in the log of the error, for a slope
_FIRST_BRACKET = 0.01  # around an error, relatively
_BRENT = {"xtol": 3e-7, "maxiter": 30}  # pay is flat at its least, so the error needs half the digits
_CORRECTIONS = 3  # of a mixture, each of which squares its relative miss


@dataclass(frozen=True)
class LocalOptimum:
    """Efforts whose own error is `reached`, and their pay if the own error were `error`."""

    effort: Floats
    error: float
    pay: float
    reached: float
    multiplier: float
    on_edge: bool  # some sensor could not be induced to do a little more, or a little less


class Descent:
    """Each call starts from the efforts of the last."""

    def __init__(self, game: Game, near: Allocation, width: Floats, at_cost: Flags | None = None) -> None:
        """`width` is how far each effort may be from its best, in logs.

        Sensors `at_cost` are expected to need no rent. They are priced in full only at the efforts found.
        """
        self._at_cost = at_cost
        self.game, self.hired = game, np.full(game.pool.n, True) if near.hired is None else near.hired
        self.size, self._effort = int(np.count_nonzero(self.hired)), np.where(self.hired, near.effort, 0.0)
        self._width, self._multiplier, self._error = width, near.multiplier, np.nan
        high = np.where(self._effort > 0, game.pool.curves.top, 0.0)
        self._region = Region(np.minimum(high, TINY), high, self.hired, self.hired, (self.size, self.size))
        self._accuracy = float(np.clip(_ACCURACY_PER_PAIR * game.pool.n**2, CONVERGED, PRUNING_GAP))

    def cheapest(self, error: float, cutoff: float = np.inf) -> LocalOptimum | None:
        """The least pay for an own error of at most this. None if there is none below the cutoff."""
        found = self._descend(error, Limit(False, self.game.estimator.total_for(error, self.size)), cutoff)
        if found and found.reached <= error * (1 + 10 * CONVERGED):
            return found
        return None

    def cheapest_below(self, start: LocalOptimum) -> LocalOptimum:
        """Less noise makes everyone's incentive cheaper, so it can pay to beat the target."""
        target = self.game.goal.limit
        target_binds = start.error == target and not start.on_edge and self.net_multiplier(start) > 0
        if target_binds or not peers_vary(self.game):
            return start
        from scipy.optimize import minimize_scalar

        tried: dict[float, LocalOptimum | None] = {start.error / target: start}

        def pay(share: float) -> float:
            """For an error of this share of the target."""
            if share not in tried:
                tried[share] = self.cheapest(share * target) if 0 < share <= 1 else None
            return found.pay if (found := tried[share]) else np.inf

        middle = start.reached / target * (1 - _STEP)
        if start.reached < start.error * (1 - _STEP):  # it was priced for noisier peers than it has
            middle = start.reached / target * (1 + CONVERGED)
        if pay(middle) <= start.pay or start.error < target:
            # Downhill in growing steps, until three points enclose a minimum.
            low, high = middle * (1 - _FIRST_BRACKET), middle * (1 + _FIRST_BRACKET)
            while pay(low) < pay(middle):
                low, middle, high = low * (low / middle) ** 2, low, middle
            while pay(high) < pay(middle):
                low, middle, high = middle, high, high * (high / middle) ** 2
            if pay(middle) < min(pay(low), pay(high)):
                minimize_scalar(pay, bracket=(low, middle, high), options=_BRENT)
        return min(filter(None, tried.values()), key=lambda found: found.pay)

    def most_accurate(self, floor: float, cutoff: float) -> LocalOptimum | None:
        """The least error, from a floor upward, at which the budget buys no more than that error."""
        budget, valid = self.game.goal.limit, list[LocalOptimum]()
        least, most = floor, cutoff  # between which that error lies

        def spare(error: float, _: object) -> float:
            """By how much the error exceeds what the budget buys at it. This is concave in the error."""
            nonlocal least, most
            found = self._descend(error, Limit(True, budget), cutoff)
            if found is None or found.pay > budget + OVERSPEND * abs(budget):
                most = min(most, error)  # and pay only rises with the error
                return np.inf
            if found.reached <= error * (1 + CONVERGED) or not peers_vary(self.game):
                valid.append(found)
            if found.reached > error:
                least = max(least, found.reached)
            return error - found.reached * (1 + EXACT_GAP / 2)

        spare(floor, True)
        if valid or least >= most:
            return min(valid, key=lambda found: found.reached, default=None)
        stride, exactly = least - floor, EXACT_GAP / 2 * least
        options = {"width": exactly, "miss": exactly, "least": least}
        find_root(
            spare,
            least,
            stride=min(stride, _FIRST_BRACKET * least),
            concave=True,
            until=lambda: least >= most,
            **options,
        )
        return min(valid, key=lambda found: found.reached, default=None)

    def net_multiplier(self, found: LocalOptimum) -> float:
        """What one more unit of total imprecision saves, less what it adds to everyone's pay."""
        errors = found.error * (1 - _STEP), found.error
        change = np.diff(self.game.estimator.total_for(np.array(errors), self.size))[0]
        if found.on_edge and 0 < found.multiplier < np.inf:
            tighter, same = map(self.cheapest, errors)
            return (tighter.pay - same.pay) / change if tighter and same else np.inf
        with_quieter_peers, as_it_is = (self._totals(error, found.effort)[0] for error in errors)
        return found.multiplier - (as_it_is - with_quieter_peers) / change

    def _descend(self, error: float, limit: Limit, cutoff: float) -> LocalOptimum | None:
        """The best efforts within the limit, if pay is as at this error."""
        schedule, region, width = self._schedule(error, self._at_cost), self._region, self._first_width(error)
        windows = Windows(self._effort[None], width[None], region.low, region.high, reach=0.0)
        search = TableDual(region, limit, self._multiplier, min(float(np.median(width)), _FIRST_BRACKET * 10))
        for count in range(2 * MOST_ROUNDS):  # windows may have to travel before they shrink
            table = schedule.table(windows.grid())
            multiplier, dual = search(table), search.dual
            following, value, estimate = self._next_windows(windows, table, dual)
            is_travelling, windows = (following.width > windows.width).any(), following
            if value == np.inf and count < _ROUNDS_TO_FIND_A_CONTRACT:
                continue
            if is_travelling and not 0 < multiplier < np.inf:  # the windows have yet to reach the limit
                continue
            least = limit.bound(value - _SAFETY * estimate, multiplier)
            if value == np.inf or objective_from(self.game, least, self.size) >= cutoff:
                return None
            if estimate <= self._accuracy * _scale(dual.best):
                break
        effort, (pay, total) = self._exactly_at_the_limit(error, dual)
        self._effort, self._error = effort, error
        self._multiplier = multiplier if 0 < multiplier < np.inf else self._multiplier
        on_edge = bool(np.isinf(table.pay[:, self.hired]).any())
        reached = self.game.estimator.own_error(total, self.size)
        return LocalOptimum(effort, error, pay, reached, multiplier, on_edge)

    def _first_width(self, error: float) -> Floats:
        if not self._error > 0:
            return self._width
        moved = abs(error / self._error - 1)
        return np.full(len(self._effort), np.clip(_WIDTH_PER_ERROR * moved, *_WIDTHS))

    def _next_windows(
        self, windows: Windows, table: PayTable, dual: Dual[Plan]
    ) -> tuple[Windows, float, float]:
        """Centred on the mixture that meets the limit. Also the Lagrangian's value and its error estimate."""
        following, minima = windows.refined(table.effort, table.values(dual.multiplier), table.asked)
        # A sensor part-way between two points is where it should be, whatever the shape of its curve.
        effort, is_between = _mixture(dual, dual.share)[None], dual.cheap.effort != dual.accurate.effort
        width = np.where(is_between, windows.moved_to(effort, False).width, following.width)
        # While the efforts that matter are still travelling, the multiplier is too, so the others wait.
        travels = width > windows.width
        if minima.error[travels].sum() > minima.error[~travels].sum():
            width = np.maximum(width, windows.width)
        centre = np.where(minima.value < np.inf, effort, following.centre)
        value, estimate = minima.value[0][self.hired].sum(), minima.error[0][self.hired].sum()
        return replace(following, centre=centre, width=width), value, estimate

    def _exactly_at_the_limit(self, error: float, dual: Dual[Plan]) -> tuple[Floats, tuple[float, float]]:
        """The mixture that meets the limit by the formulas, and not just by the table."""
        limit, share = dual.limit, dual.share
        span = limit.used(dual.accurate) - limit.used(dual.cheap)
        for _ in range(_CORRECTIONS):
            pay, total = self._totals(error, effort := _mixture(dual, share))
            miss = limit.amount - (pay if limit.on_pay else total)
            if not span or not ROUNDING / 10 * abs(limit.amount) < abs(miss) < np.inf:
                break
            share += miss / span
        return effort, (pay, total)

    def _totals(self, error: float, effort: Floats) -> tuple[float, float]:
        table = self._schedule(error).table(effort[None])
        return table.pay[0][self.hired].sum(), table.imprecision[0][self.hired].sum()

    def _schedule(self, error: float, at_cost: Flags | None = None) -> Schedule:
        return Schedule(self.game, replace(self._region, errors=(error, error)), at_cost)


def _mixture(dual: Dual[Plan], share: float) -> Floats:
    return dual.cheap.effort + share * (dual.accurate.effort - dual.cheap.effort)


def _scale(plan: Plan) -> float:
    """The smaller of the Lagrangian's two terms, so that both are found to the same relative accuracy."""
    pay, imprecision = abs(plan.total_pay), abs(plan.total_imprecision)
    if plan.multiplier == np.inf:
        return imprecision
    if plan.multiplier * imprecision > 0:
        return min(pay, plan.multiplier * imprecision)
    return pay
