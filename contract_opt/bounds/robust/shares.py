"""Each sensor's share of the worst budget, and the slope at which that share is least.

With W the most C + k·η, H and L the most and least noise, and d = H − L, the worst budget is
Σ (W − k·L − β·k·d) + β·K·D, where K = Σ k and D = Σ d. Prices on k, d and H make it separable.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.robust.cases import Cases

CROWD = 3000  # sensors, from which searches are coarser and start from the last answer
FLAT = -np.inf  # the log of the slope of flat pay

_STENCIL = np.array([-1.0, 0.0, 1.0])[:, None]
_MOST_STEPS = 120


class Prices(NamedTuple):
    multiplier: float  # on the most noise
    slopes: float  # the K that is assumed, whose β-fold is the price of d
    spread: float  # the D that is assumed, whose β-fold is the price of k

    def at(self, multiplier: float) -> "Prices":
        return Prices(multiplier, self.slopes, self.spread)


@dataclass(frozen=True)
class Region:
    """Limits on each log slope. Flat pay is allowed where `low` is FLAT, and forced where `high` is."""

    low: Floats
    high: Floats


@dataclass(frozen=True)
class Plan:
    log_slope: Floats
    extremes: Floats  # W, H and L
    others_share: float
    weight: float = 1.0  # how many sensors each stands for

    @cached_property
    def spread(self) -> Floats:
        _, most, least = self.extremes
        return np.where(most > least, most - least, 0.0)

    @cached_property
    def own_pay(self) -> Floats:
        """W − k·L − β·k·d."""
        burden, _, least = self.extremes
        slope = np.exp(self.log_slope)
        return burden - np.where(slope > 0, slope * (least + self.others_share * self.spread), 0.0)

    @cached_property
    def sums(self) -> Floats:
        """Of own pay, H, k and d."""
        columns = self.own_pay, self.extremes[1], np.exp(self.log_slope), self.spread
        return self.weight * np.array([column.sum() for column in columns])

    @property
    def pay(self) -> float:
        own_pay, _, slopes, spread = self.sums
        return own_pay + self.others_share * slopes * spread

    @property
    def total(self) -> float:
        return self.sums[1]

    def shares(self, prices: Prices) -> Floats:
        coupling = prices.slopes * self.spread + prices.spread * np.exp(self.log_slope)
        shares = self.own_pay + self.others_share * coupling + prices.multiplier * self.extremes[1]
        return np.fmin(shares, np.inf)


@dataclass(frozen=True)
class Minimum:
    plan: Plan
    prices: Prices
    value: float  # no plan in the region has a lower sum of shares; −∞ after a local search
    working: Floats  # each sensor's best log slope if it is not paid flat


class Shares:
    def __init__(self, cases: Cases, rows: Indices) -> None:
        """The sensors in `rows` are all, or a sample that stands for all."""
        self._cases, self.rows = cases, rows
        self._weight, self.crowd = cases.n / len(rows), cases.n >= CROWD
        self._accuracy, self._finest = (1e-5, 2e-3) if self.crowd else (2e-9, 2e-5)
        self._zoom = 30 if self.crowd else 20
        self.flat = self.plan(np.full(len(rows), FLAT))
        self.whole = Region(self.flat.log_slope, cases.saturation[rows])

    def plan(self, log_slope: Floats, columns: Indices | slice = slice(None)) -> Plan:
        extremes = self._cases.extremes(log_slope, self.rows[columns])
        return Plan(log_slope, extremes, self._cases.others_share, self._weight)

    def least(self, prices: Prices, region: Region, near: Minimum | None = None) -> Minimum:
        """Every sensor's best slope. A search from `near` is local, and so gives no bound."""
        low = np.maximum(region.low, self._cases.onset[self.rows])
        high = np.maximum(region.high, low)
        if near is None:
            start, step, elsewhere = self._scan(prices, low, high)
        else:
            shift = np.log(prices.multiplier / near.prices.multiplier)
            start, step = near.working + shift, np.full(len(low), max(abs(shift), self._finest))
            elsewhere = np.full(len(low), -np.inf)
        at_rest = np.where(region.low == FLAT, self.flat.shares(prices), np.inf)
        working, floor = self._descend(prices, start, step, low, high, at_rest)
        at_work = np.where(region.high == FLAT, np.inf, working.shares(prices))
        rests = (at_rest <= at_work) & (region.low == FLAT)
        floor = np.where(region.high == FLAT, np.inf, np.minimum(floor, elsewhere))
        value = self._weight * np.minimum(floor, at_rest).sum()
        return Minimum(mixed(working, self.flat, rests), prices, float(value), working.log_slope)

    def rough(self, prices: Prices) -> Plan:
        """The best slopes as the grid alone shows them."""
        low, high = self._cases.onset[self.rows], self.whole.high
        working = self.plan(np.clip(self._scan(prices, low, high)[0], low, high))
        return mixed(working, self.flat, self.flat.shares(prices) <= working.shares(prices))

    def _scan(self, prices: Prices, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        """A grid about the multiplier: where its deepest dip is, how nearly, and how low any other can be."""
        count = int(np.clip(2000 / len(low), 6 if self.crowd else 16, 160))
        below, above = (4.0, 0.5) if count < 16 else (min(count / 3, 14.0), 1.5)
        centre = np.log(prices.multiplier)
        first, last = np.clip(centre - below, low, high), np.clip(centre + above, low, high)
        grid = np.linspace(first, last, count)
        values, columns = self.plan(grid).shares(prices), np.arange(len(low))
        bend = np.pad(np.fmax(np.diff(values, 2, axis=0), 0), ((1, 1), (0, 0)), mode="edge")
        walled = np.pad(values, ((1, 1), (0, 0)), constant_values=np.inf)
        dips = np.where((values < walled[:-2]) & (values <= walled[2:]), values - bend, np.inf)
        best = values.argmin(axis=0)
        dips[best, columns] = np.inf
        middle, step = np.clip(best, 1, count - 2), (last - first) / (count - 1)
        start = grid[middle, columns] + step * _vertex(values[middle + _STENCIL.astype(int), columns])
        return start, np.maximum(step / 8, 0.005), np.fmin(dips, np.inf).min(axis=0)

    def _descend(
        self, prices: Prices, centre: Floats, step: Floats, low: Floats, high: Floats, at_rest: Floats
    ) -> tuple[Plan, Floats]:
        """Three points close in on each dip. Also a floor under the dip, if it is convex between them."""
        n = len(low)
        log_slope, extremes, active = np.empty(n), np.empty((3, n)), np.arange(n)
        lowest, floor = np.full(n, np.inf), np.full(n, -np.inf)
        for _ in range(_MOST_STEPS):
            step = np.minimum(step, (high - low) / 2)
            centre = np.clip(centre, low + step, high - step)
            trial = self.plan(centre + step * _STENCIL, active)
            values = trial.shares(prices)
            best, least = values.argmin(axis=0), values.min(axis=0)
            better = np.flatnonzero(least <= lowest[active])
            rows = active[better]
            lowest[rows], log_slope[rows] = least[better], trial.log_slope[best[better], better]
            extremes[:, rows] = trial.extremes[:, best[better], better]
            at_limit = np.where(best == 0, centre <= low + step, centre >= high - step)
            level = ~(values.max(axis=0) - least > 1e-13 * least) | (least == np.inf)
            held = (best == 1) | at_limit | level
            bend = np.nan_to_num(values[0] - 2 * values[1] + values[2], nan=0.0).clip(min=0)
            floor[active] = np.where(held, least - bend, floor[active])
            doubt = np.fmax(np.minimum(lowest, at_rest) - floor, 0)  # none where flat pay wins anyway
            going = ~level & (doubt[active] > self._accuracy * least) & (step > 1e-12)
            if not going.any() or doubt.sum() <= self._accuracy * np.minimum(lowest, at_rest).sum():
                break
            centre = centre + step * np.where(held, _vertex(values), 1.5 * (best - 1))
            narrower = np.maximum(step / self._zoom, np.minimum(self._finest, step / 4))
            step = np.where(held, narrower, 2 * step)
            active, centre, step, low, high = (x[going] for x in (active, centre, step, low, high))
        return Plan(log_slope, extremes, self._cases.others_share, self._weight), np.minimum(floor, lowest)


def mixed(plan: Plan, other: Plan, switched: Flags) -> Plan:
    log_slope = np.where(switched, other.log_slope, plan.log_slope)
    return Plan(log_slope, np.where(switched, other.extremes, plan.extremes), plan.others_share, plan.weight)


def _vertex(values: Floats) -> Floats:
    """Where the parabola through three values is least, from −1 to 1."""
    bend = values[0] - 2 * values[1] + values[2]
    inside = np.clip((values[0] - values[2]) / (2 * bend), -1, 1)
    return np.where((bend > 0) & (bend < np.inf), inside, values.argmin(axis=0) - 1.0)
