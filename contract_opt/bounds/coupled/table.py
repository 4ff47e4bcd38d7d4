"""Efforts with their pay and imprecision, and the multiplier at which a table of them meets a limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.coupled.legacy import OUT, Plan, Region, lagrangian_value
from contract_opt.curves.curves import Curves
from contract_opt.problem.game import Game

FEW = 100  # sensors, up to which limits on each one matter to the rest

_CELLS = 60_000  # of a table, worked out at once
_CACHED = 8000  # sensors whose columns fit in a core's cache
_SAMPLE = 5000
_STRIDES = 8  # in the log of the multiplier, each four times the last


@dataclass(frozen=True)
class Limit:
    """On the total pay, or else on the total imprecision."""

    spends: bool
    amount: float

    def used(self, plan: Plan) -> float:
        return plan.totals[0] if self.spends else plan.totals[1]

    def is_keen(self, plan: Plan) -> bool:
        """Whether a lower multiplier comes nearer to the limit."""
        return self.used(plan) > self.amount if self.spends else self.used(plan) <= self.amount


@dataclass(frozen=True)
class Balance:
    """Two plans, one each side of a limit, and the better one at the multiplier between them."""

    lax: Plan
    keen: Plan
    best: Plan
    share: float  # how far from `lax` toward `keen` a mixture meets the limit

    @property
    def multiplier(self) -> float:
        return self.best.multiplier


class Schedule:
    """What each effort costs at least, when the own error is at least `error`.

    Under equal weights the total allowed is convex in the panel's size. Its chord over the range of sizes
    credits each hired sensor with the same sum, which is taken off its imprecision here.
    """

    def __init__(self, game: Game, error: float, region: Region, credited_error: float = 0.0) -> None:
        self.game, self.error, self.sizes = game, error, (sizes := region.sizes)
        self.credit = 0.0
        self.least_peers: Floats | None = None  # a further floor on each sensor's peer variance
        if game.pool.n <= FEW:
            least_noise = np.where(region.may, game.pool.curves.noise(region.high), np.inf)
            self.least_peers = game.estimator.least_peer_variance(least_noise)
        if game.estimator.counts_heads and sizes[1] > sizes[0]:
            fewest, most = game.estimator.total_for(credited_error, np.array(sizes, dtype=float))
            self.credit = (most - fewest) / (sizes[1] - sizes[0])

    def allowed(self, error: float) -> float:
        """No panel whose own error is at most this has a larger total."""
        return max(self.game.estimator.total_for(error, size) - self.credit * size for size in self.sizes)

    def least_error(self, total: float) -> float:
        """No panel whose total is at least this has a lower own error."""
        return min(self.game.estimator.own_error(total + self.credit * size, size) for size in self.sizes)

    def table(self, effort: Floats) -> "Table":
        """From efforts [row, sensor]; NaN is no option."""
        game, population = self.game, self.game.pool.curves
        held = game.peers
        least_peers = held.variance if held else self.least_peers
        idle = game.once("idle pay", lambda: population.map(game.contract.idle_pay)), population.idle_noise
        asked, noise = population.map(
            self._rows, effort, least_peers, *idle, size=max(_CELLS // len(effort), 1)
        )
        pay = asked
        if held and held.charge is not None:
            pay = asked + np.where(held.charge > 0, held.charge * (noise - held.charged_from), 0.0)
        imprecision = game.estimator.measure.imprecision(noise)
        if self.credit:
            imprecision -= self.credit
        most = min(game.contract.most_payment, 1e300)
        if not (asked.max() <= most and imprecision.max() < np.inf):
            barred = ~((asked <= most) & (imprecision < np.inf))
            pay, imprecision[barred] = np.where(barred, np.inf, pay), np.inf
        return Table(effort, pay, imprecision, asked)

    def _rows(
        self, curves: Curves, effort: Floats, least_peers: Floats | None, idle_pay: Floats, idle_noise: Floats
    ) -> tuple[Floats, Floats]:
        def peers(noise: Floats) -> Floats:
            if self.game.peers and least_peers is not None:
                return least_peers
            variance = self.game.estimator.peer_variance(noise, self.error, self.sizes)
            return variance if least_peers is None else np.maximum(variance, least_peers)

        asked, noise = self.game.contract.least_pay(curves, effort, peers)
        if (idle := effort == 0).any():
            np.copyto(asked, idle_pay, where=idle)
            np.copyto(noise, idle_noise, where=idle)
        return asked, noise


@dataclass(frozen=True)
class Table:
    """Arrays [row, sensor]. Pay and imprecision are infinite where an effort cannot be induced."""

    effort: Floats
    pay: Floats
    imprecision: Floats
    asked: Floats  # the pay or, where no contract will do, a figure that falls as one comes within reach

    def values(self, multiplier: float, rows: slice | int = slice(None)) -> Floats:
        return lagrangian_value(self.pay[rows], self.imprecision[rows], multiplier)

    def plan(self, multiplier: float, region: Region) -> Plan:
        """A sensor's choice is its row."""
        n = self.effort.shape[1]
        blocks = [slice(start, start + _CACHED) for start in range(0, n, _CACHED)]
        row = np.concatenate([self._best_rows(multiplier, block) for block in blocks])
        cells = row * n + self._sensors
        effort, pay, imprecision = (
            column.take(cells) for column in (self.effort, self.pay, self.imprecision)
        )
        if not region.must.all():
            row = np.where(region.hired(lagrangian_value(pay, imprecision, multiplier)), row, OUT)
        return Plan.of(multiplier, effort, pay, imprecision, row)

    def _best_rows(self, multiplier: float, sensors: slice | Indices) -> Indices:
        return lowest_row(lagrangian_value(self.pay[:, sensors], self.imprecision[:, sensors], multiplier))

    def _between(self, lax: Plan, keen: Plan, multiplier: float, region: Region) -> Plan:
        """The plan at a multiplier between theirs, at which those on whom they agree stay as they are."""
        moving = np.flatnonzero(lax.choice != keen.choice)
        if 4 * len(moving) > len(lax.choice) - 1000 or not region.must.all():
            return self.plan(multiplier, region)
        effort, pay, imprecision = lax.effort.copy(), lax.pay.copy(), lax.imprecision.copy()
        row = lax.choice.copy()
        row[moving] = self._best_rows(multiplier, moving)
        for column, source in ((effort, self.effort), (pay, self.pay), (imprecision, self.imprecision)):
            column[moving] = source[row[moving], moving]
        return Plan.of(multiplier, effort, pay, imprecision, row)

    def balance(self, region: Region, limit: Limit, guess: float, stride: float) -> Balance:
        """The multiplier is sought `stride` from the guess, in logs, and found to a small part of that.

        A stride of zero keeps the guess.
        """
        lax, keen = self._bracket(region, limit, guess, stride) if stride else (self.plan(guess, region),) * 2
        if lax is keen:
            return Balance(lax, lax, lax, 0.0)
        for _ in range(100):
            (lax_pay, lax_total, _), (keen_pay, keen_total, _) = lax.totals, keen.totals
            chord = float(np.clip((keen_pay - lax_pay) / (lax_total - keen_total), 1e-300, 1e300))
            best = self._between(lax, keen, chord, region)
            gain = lax_pay - best.totals[0] + chord * (lax_total - best.totals[1])
            if not gain > max(1e-2 * min(stride, 0.1) ** 2, 1e-15) * (abs(lax_pay) + chord * abs(lax_total)):
                break
            lax, keen = (lax, best) if limit.is_keen(best) else (best, keen)
        share = (limit.amount - limit.used(lax)) / (limit.used(keen) - limit.used(lax))
        return Balance(lax, keen, best, float(share))

    def rough_multiplier(self, region: Region, limit: Limit, guess: float) -> float:
        """In a large crowd, that of a sample of it."""
        n = self.effort.shape[1]
        if n > 4 * _SAMPLE and region.must.all():
            rows = np.random.default_rng(0).integers(n, size=_SAMPLE)
            sample = Table(*(x[:, rows] for x in (self.effort, self.pay, self.imprecision, self.asked)))
            everyone = Region.whole(region.high[rows], (_SAMPLE, _SAMPLE))
            share = Limit(limit.spends, limit.amount * _SAMPLE / n)
            if 0 < (multiplier := sample.balance(everyone, share, guess, 0.5).multiplier) < np.inf:
                return multiplier
        return self.balance(region, limit, guess, 0.5).multiplier

    def _bracket(self, region: Region, limit: Limit, guess: float, stride: float) -> tuple[Plan, Plan]:
        """The same plan twice, at an extreme multiplier, if no two plans lie either side of the limit."""
        if limit.amount == np.inf:
            return (self.plan(np.inf, region),) * 2
        near = self.plan(guess if 0 < guess < np.inf else self.typical_multiplier(), region)
        falls = limit.is_keen(near)
        for count in range(_STRIDES + 1):
            step = np.exp(min(stride * 4**count, 20.0) * (-1 if falls else 1))
            extreme = count == _STRIDES or not np.isfinite(near.totals[0])
            far = self.plan((0.0 if falls else np.inf) if extreme else near.multiplier * step, region)
            if limit.is_keen(far) != falls:
                return (far, near) if falls else (near, far)
            if extreme:
                break
            near = far
        return far, far

    def typical_multiplier(self) -> float:
        slopes = np.diff(self.pay[:, :1000], axis=0) / -np.diff(self.imprecision[:, :1000], axis=0)
        usable = slopes[(slopes > 0) & (slopes < np.inf)]
        return float(np.median(usable)) if len(usable) else 1.0

    @cached_property
    def _sensors(self) -> Indices:
        return np.arange(self.effort.shape[1])


def lowest_row(values: Floats) -> Indices:
    """argmin along the first axis. NumPy's own is slow across many short columns."""
    if values.shape[-1] < 500:
        return values.argmin(axis=0)
    is_lowest = (values == values.min(axis=0)).view(np.uint8)
    is_lowest *= np.arange(len(values), 0, -1, dtype=np.uint8).reshape(-1, *[1] * (values.ndim - 1))
    return len(values) - np.maximum(is_lowest.max(axis=0), 1).astype(np.intp)
