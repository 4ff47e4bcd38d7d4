"""How much accuracy a cap on pay leaves within reach, and what cap a target needs."""

from decimal import ROUND_CEILING, Context

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats, first_where
from contract_opt.curves.curves import Curves
from contract_opt.curves.search import SEARCH_BLOCK, affordable
from contract_opt.errors import InfeasibleError
from contract_opt.game.bonus.threshold import Standing
from contract_opt.game.problem import Problem
from contract_opt.game.reach import in_goal_units, require_reachable

_SCAN = np.linspace(0, 1, 40)[:, None]
_MOST_DEVIATIONS = 10


class Reach:
    """Works on one sensor of each kind, and remembers the deviations that it has seen pay."""

    def __init__(self, problem: Problem) -> None:
        self.n, self.kinds = problem.sensors.n, problem.sensors._curves.distinct
        self._bent = problem.sensors._menu is not None
        self._deviations = np.zeros((1, self.kinds.curves.n))

    def most_effort(self, total: float, cap: float) -> Floats:
        """The most that each kind can be induced to do when all noise sums to `total`."""
        return self.kinds.curves.map(self._most_effort, total, cap, self._deviations, size=4 * SEARCH_BLOCK)

    def allows(self, total: float, cap: float) -> bool:
        """Whether efforts can be induced whose noise sums to at most `total`."""
        while True:
            effort = self.most_effort(total, cap)
            if self._total(effort) > total * (1 + 1e-12) or self.kinds.curves.idle_cost.max() > cap:
                return False
            if self._confirmed(effort, total, cap):
                return True

    def least_total(self, cap: float) -> float:
        """Others' noise blunts each sensor's incentive, so this is a least fixed point, found from below."""
        total = float(self.kinds.count @ self.kinds.curves.least_noise)
        while True:
            for _ in range(300):
                effort = self.most_effort(total, cap)
                before, total = total, max(total, self._total(effort))
                if not total > before * (1 + 1e-11):
                    break
            if self._confirmed(effort, total, cap):
                return total

    def cap_needed(self, total: float, too_low: float) -> float:
        """A cap that allows `total`, at most 0.3% above the least; infinite if none was found."""

        def suffices(cap: float) -> bool:
            """Where curves are not convex, doing better than the target may be easier than meeting it."""
            if self.allows(total, cap):
                return True
            return self._bent and self.kinds.curves.idle_cost.max() <= cap and self.least_total(cap) <= total

        low, high = too_low, 2 * too_low
        while not suffices(high):
            low, high = high, high * min(high / too_low, 1e20)
            if high > 1e280:
                return np.inf
        while high > low * 1.001:
            middle = np.sqrt(low) * np.sqrt(high)
            low, high = (low, middle) if suffices(middle) else (middle, high)
        return _rounded_up(high * 1.0005)

    def _total(self, effort: Floats) -> float:
        return float(self.kinds.count @ self.kinds.curves.noise(effort))

    def _most_effort(self, curves: Curves, total: float, cap: float, deviations: Floats) -> Floats:
        def beyond(effort: Floats) -> Flags:
            return ~Standing(curves, effort, total, self.n, cap).inducible(deviations)

        # The efforts that can be induced may have holes, so a scan looks past the first edge.
        top = affordable(curves, np.full(curves.n, cap))
        edge = first_where(beyond, np.minimum(TINY, top), top, 24)
        low = np.where(edge > TINY, 0.999 * edge, 1e-6 * top)
        grid = np.minimum(low * (top / low) ** _SCAN, top)
        grid[-1] = top
        within = ~beyond(grid)
        last, sensors = len(grid) - 1 - within[::-1].argmax(axis=0), np.arange(curves.n)
        edge = first_where(beyond, grid[last, sensors], grid[np.minimum(last + 1, len(grid) - 1), sensors])
        return np.where(within[-1], top, np.where(within.any(axis=0), np.nextafter(edge, 0), 0.0))

    def _confirmed(self, effort: Floats, total: float, cap: float) -> bool:
        """Whether no deviation pays. Any that does is remembered."""

        def search(curves: Curves, effort: Floats) -> tuple[Floats, Flags]:
            standing = Standing(curves, effort, total, self.n, cap)
            return standing.best_deviation(standing.widest)

        deviation, deterred = self.kinds.curves.map(search, effort, size=SEARCH_BLOCK)
        if (deterred | (effort == 0)).all() or len(self._deviations) > _MOST_DEVIATIONS:
            return True
        self._deviations = np.vstack([self._deviations, deviation])
        return False


def require_within_cap(problem: Problem) -> None:
    """Raises InfeasibleError unless the goal can be met with every payment in [0, max_payment]."""
    cap, sensors, reach = problem.max_payment, problem.sensors, Reach(problem)
    assert cap is not None
    unlimited = None
    try:
        require_reachable(problem)
    except InfeasibleError as error:
        if problem.goal == "budget":
            raise
        unlimited = error
    dearest = int(sensors._curves.idle_cost.argmax())
    fee, allowed = sensors._curves.idle_cost[dearest], problem._allowed_error * sensors.n**2
    if fee <= cap and (problem.goal == "budget" or (unlimited is None and reach.allows(allowed, cap))):
        return
    least = reach.least_total(cap) if fee <= cap else np.inf
    if unlimited is None and least <= allowed * (1 + 1e-10):
        return
    best = in_goal_units(problem, least / sensors.n**2)
    limit = f"the limit is {best:.10g}"
    if fee > cap:
        limit = f"sensor {sensors._label(dearest)} needs {fee:.10g} even at no effort"
    if unlimited is not None:
        raise InfeasibleError(f"{unlimited} With max_payment = {cap:.10g}, {limit}.", best, unlimited.cause)
    needed = _rounded_up(fee * 1.0005) if problem.goal == "budget" else reach.cap_needed(allowed, cap)
    remedy = f"max_payment = {needed:g} would do" if needed < np.inf else "Loosen the target"
    raise InfeasibleError(
        f"{problem.goal} = {problem.target:.10g} cannot be met because of the payment cap of {cap:.10g}: "
        f"{limit}. {remedy}.",
        best,
        "payment cap",
    )


def _rounded_up(value: float) -> float:
    return float(Context(prec=4, rounding=ROUND_CEILING).create_decimal_from_float(float(value)))
