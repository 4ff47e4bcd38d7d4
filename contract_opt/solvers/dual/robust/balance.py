"""The Lagrangian relaxation of one region: the multiplier, and the slopes that just meet the goal with it.

Three things depend on each other: the multiplier, each sensor's best slope, and the sums K and D that are
assumed. So they are refined together. Each round finds the best multiplier for a table of slopes, takes K and
D from the slopes that it picks, and narrows the table around them.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.bounds.regions import limit_of, objective_from
from contract_opt.bounds.robust.cases import GENTLEST, STEEPEST
from contract_opt.bounds.robust.shares import CROWD, Coupling, SlopeGrid, Worst
from contract_opt.bounds.robust.tailored import SlopeRegion, TailoredSlopes
from contract_opt.engine.grids import MOST_ROUNDS, lowest_row
from contract_opt.engine.limit import Limit, lagrangian_value
from contract_opt.engine.multiplier import Dual, search_multiplier
from contract_opt.engine.roots import find_root
from contract_opt.engine.tolerances import CONVERGED, GRID_ERROR, ROUNDING

_NEAR_THE_CENTRE = 1.2  # in logs: with its multiplier this near, a coarse grid holds the best slopes
_OFF_THE_GRID = 5.0  # in logs: how far off a multiplier of zero or infinity is taken to be
_FOR_A_CROWD = 5e-5  # the error estimate at which to stop; the design then loses about a twentieth of it
_SHARE_OF_THE_WIDTH = 0.01  # to which the multiplier is found, so that the next windows hold the best slopes


@dataclass(frozen=True)
class Choice:
    """The slopes of a table that are best at a multiplier."""

    multiplier: float
    worst: Worst
    total_pay: float  # with the coupling as assumed
    total_imprecision: float


class Balance:
    """`dual` holds the choices on either side of the goal, for the `coupling` that is assumed.

    `centre` is the slope around which the coarse `grid` lies. It is finite even if the multiplier is not.
    """

    dual: Dual[Choice]
    grid: SlopeGrid
    sum_of_slopes: float  # K, as it comes about

    def __init__(
        self, relaxation: TailoredSlopes, region: SlopeRegion, guess: float, coupling: Coupling
    ) -> None:
        self._relaxation, self._region, self._cases = relaxation, region, relaxation.cases
        self._limits, self._limit = relaxation.limits(region), limit_of(relaxation.game, relaxation.cases.n)
        self.centre, self.coupling, self._guess = guess, coupling, guess
        self._ends = self._table_of_ends()
        self._centre_the_grid()

    def refine(self, cutoff: float) -> None:
        """Until the slopes are exact, or the region is plainly worse than the cutoff."""
        windows = self.grid.first_windows(self._price, self.coupling)
        accuracy = _FOR_A_CROWD if self._cases.n >= CROWD else GRID_ERROR
        for _ in range(MOST_ROUNDS):
            table = Worst.under(self._cases, windows.grid())
            assumed = self.coupling = self._coupling_brought_about()
            self._search_multiplier([table, self.grid.coarse], float(np.median(windows.width[0])))
            windows, minima = windows.refined(table.slope, self.grid.shares(table, self._price, assumed))
            at_rest = self.grid.shares_at_rest(self._price, assumed)
            floor, found = (np.minimum(x.min(axis=0), at_rest).sum() for x in (minima.bound, minima.value))
            error = found - floor + self._error_of_assuming(assumed)
            is_ruled_out = (
                self._relaxation.bound_from(found - error - self._counted_twice(), self._price) >= cutoff
            )
            if is_ruled_out or not error > accuracy * abs(self.dual.best.total_pay):
                return

    @property
    def objective(self) -> float:
        """The region's bound, if K and D were known to be as assumed."""
        return float(objective_from(self._relaxation.game, self.dual.bound, self._cases.n))

    @property
    def limit_on_the_shares(self) -> Limit:
        """The goal, for sums of the sensors' shares of pay, which count the coupling twice."""
        if not self._limit.on_pay:
            return self._limit
        return Limit(True, self._limit.amount + self._counted_twice())

    def differs_only_in_sums(self, region: SlopeRegion) -> bool:
        """Whether another region has the same limits on each slope."""
        return region.low is self._region.low and region.high is self._region.high

    @property
    def _price(self) -> float:
        """The multiplier by which windows move. An infinite one would not tell slopes at a limit apart."""
        return min(self.dual.multiplier, self.centre * np.exp(_OFF_THE_GRID))

    def _table_of_ends(self) -> Worst:
        """Each sensor's gentlest slope, and its steepest if it has one. A goal may need them."""
        limits = self._limits
        return Worst.under(
            self._cases, np.array([limits.low, np.where(limits.high < STEEPEST, limits.high, limits.low)])
        )

    def _centre_the_grid(self) -> None:
        """Moves the coarse grid until the multiplier that it gives is near its centre."""

        def distance(log_centre: float, _: object) -> float:
            self.centre = float(np.exp(log_centre))
            self.grid = SlopeGrid(self._cases, self._relaxation.flat, self._limits, self.centre)
            self._search_multiplier([self.grid.coarse], _NEAR_THE_CENTRE)
            if self._no_grid_would_help():
                return 0.0
            return float(np.clip(log_centre - np.log(self.dual.multiplier), -_OFF_THE_GRID, _OFF_THE_GRID))

        least, most = np.log([GENTLEST, STEEPEST])
        near = _NEAR_THE_CENTRE
        find_root(distance, np.log(self.centre), stride=near, width=near, miss=near, least=least, most=most)

    def _no_grid_would_help(self) -> bool:
        """Whether the multiplier is at an extreme, although the table holds the region's extreme slopes."""
        if self.dual.multiplier < np.inf:
            return self.dual.multiplier == 0
        limits, quietest = self._limits, self.dual.accurate.worst.most_noise
        floor = self._cases.least_noise.max(axis=0)
        return bool(((limits.high < STEEPEST) | ~limits.may_work | (quietest <= floor)).all())

    def _search_multiplier(self, working: list[Worst], width: float) -> None:
        """Over these tables, the ends of the ranges and flat pay. It should lie within a `width`, in logs."""
        tables, limits = [self.grid.flat, self._ends, *working], self._limits
        table = Worst.stacked(tables)
        is_allowed = np.where(table.slope > 0, limits.may_work, limits.may_rest)
        pay = np.where(is_allowed, np.fmin(table.pay(self.coupling), np.inf), np.inf)
        noise, sensors = np.where(is_allowed, table.most_noise, np.inf), np.arange(self._cases.n)

        def choose(multiplier: float) -> Choice:
            picked = lowest_row(lagrangian_value(pay, noise, multiplier)) * self._cases.n + sensors
            worst = table.cells(picked)
            return Choice(
                multiplier, worst, pay.take(picked).sum() - self._counted_twice(), worst.most_noise.sum()
            )

        tolerance = max((_SHARE_OF_THE_WIDTH * width) ** 2, ROUNDING)  # the bound is flat at its best
        stride = max(width / 4, CONVERGED)
        self.dual = search_multiplier(choose, self._limit, self._guess, stride=stride, tolerance=tolerance)
        if 0 < self.dual.multiplier < np.inf:
            self._guess = self.dual.multiplier

    def _coupling_brought_about(self) -> Coupling:
        """By the mixture of the two choices that meets the goal."""
        cheap, accurate, share = self.dual.cheap.worst, self.dual.accurate.worst, self.dual.share
        slopes = (1 - share) * cheap.slope.sum() + share * accurate.slope.sum()
        spread = (1 - share) * cheap.spread.sum() + share * accurate.spread.sum()
        self.sum_of_slopes = float(slopes)
        return Coupling(float(slopes), float(spread)).within(self._region.sums)

    def _error_of_assuming(self, assumed: Coupling) -> float:
        """About what the Lagrangian loses by it, which is of second order in the change of K and D."""
        brought_about = self._coupling_brought_about()
        if self._counted_twice() == 0:
            return self._cases.overlap * brought_about.slopes * brought_about.spread
        change = max(
            abs(brought_about.slopes / assumed.slopes - 1), abs(brought_about.spread / assumed.spread - 1)
        )
        return self._counted_twice() * change**2

    def _counted_twice(self) -> float:
        """β·u·v. With the sums as assumed, the shares count it once through K and once through D."""
        return self._cases.overlap * self.coupling.slopes * self.coupling.spread
