"""A slope for each sensor: a search in the multiplier, and branch and bound where a best slope jumps.

Slopes do jump. One too gentle to move a sensor in its worst case still costs money in its best.
"""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.robust.cases import LOG_LIMIT, Cases, Slopes, balancing_shift
from contract_opt.bounds.robust.coupling import coupled_floor
from contract_opt.bounds.robust.shares import FLAT, Minimum, Plan, Prices, Region, Shares, mixed
from contract_opt.problem.requirements.goals import ROUNDING

_CLOSED = 5e-7
_UNCOUPLED = 1e-4  # of the budget: in a crowd, a β·K·D that may be left out of the search
_SAMPLE = 1500
_MOST_STEPS, _MOST_ROUNDS = 80, 8


@dataclass(frozen=True)
class _Balance:
    """Plans on each side of the goal, which are the same unless some slopes jump."""

    lax: Plan
    keen: Plan
    last: Minimum

    @property
    def leaps(self) -> Floats:
        return np.fmax(np.abs(self.keen.log_slope - self.lax.log_slope), 0.0)

    @property
    def jumpers(self) -> Flags:
        return self.leaps > 0.02


def tailored_slopes(cases: Cases) -> Slopes:
    search = _Search(cases)
    return Slopes(search.log_slope, search.objective, search.bound, search.multiplier)


class _Search:
    def __init__(self, cases: Cases) -> None:
        self._cases, self._goal, self._n = cases, cases.game.goal, cases.n
        self._shares = Shares(cases, np.arange(cases.n))
        self._response = 0.4  # of the overshoot to the log of the multiplier, as last seen
        self.objective = self.bound = np.inf
        self.log_slope: Floats | None = None
        self.multiplier = np.nan
        if not self._at_an_end():
            self._branch(self._first_prices())

    def _at_an_end(self) -> bool:
        """Whether flat pay meets an error goal, or a budget buys all that there is, or nothing."""
        flat = self._shares.flat
        if self._overshoot(flat) >= -ROUNDING:
            self._offer(flat, 0.0)
        elif self._cases.saturation.max() < LOG_LIMIT:
            moved = self._cases.saturation > self._cases.onset
            utmost = self._shares.plan(np.where(moved, self._cases.saturation, FLAT))
            if self._overshoot(utmost) <= ROUNDING and not self._cases.game.pool.curves.free_effort.any():
                self._offer(utmost, np.inf)
        self.bound = self.objective
        return self.log_slope is not None

    def _first_prices(self) -> Prices:
        prices = Prices(self._cases.game.pool.curves.typical_price(), 0.0, 0.0)
        if not self._shares.crowd:
            return prices
        sample = Shares(self._cases, np.arange(0, self._n, self._n // _SAMPLE))
        # The same rough look at the sample and at everyone shows how the sample misleads.
        prices = self._settle(sample, sample.whole, prices).last.prices
        bias = self._overshoot(self._shares.rough(prices)) - self._overshoot(sample.rough(prices))
        return prices.at(prices.multiplier * np.exp(-np.clip(np.nan_to_num(bias) / self._response, -1, 1)))

    def _branch(self, prices: Prices) -> None:
        order = count()
        waiting = [(-np.inf, next(order), self._shares.whole, prices)]
        for _ in range(int(np.clip(600 // self._n, 1, 40))):
            if not waiting or waiting[0][0] >= self._cutoff:
                break
            inherited, _, region, prices = heapq.heappop(waiting)
            if not self._holds_a_design(region):
                continue
            balance = self._settle(self._shares, region, prices)
            pivot = self._round(balance)
            bound, rival = self._bound(region, balance.last)
            bound = max(inherited, bound)
            if pivot is None and bound < self.objective * (1 - 1e-5):  # a jump at another K
                balance = _Balance(rival, balance.keen, balance.last)
                pivot = int(balance.leaps.argmax()) if balance.jumpers.any() else None
            if pivot is None or bound >= self._cutoff:
                self.bound = min(self.bound, bound)
                continue
            for half in self._halves(region, balance, pivot):
                heapq.heappush(waiting, (bound, next(order), half, balance.last.prices))
        self.bound = min(self.bound, self.objective, *(entry[0] for entry in waiting))

    @property
    def _cutoff(self) -> float:
        return self.objective * (1 - _CLOSED)

    def _overshoot(self, plan: Plan) -> float:
        return float(self._goal.overshoot(plan.pay, plan.total, self._n))

    def _offer(self, plan: Plan, multiplier: float) -> None:
        objective = self._goal.objective(plan.pay, plan.total, self._n)
        if self._goal.violation(plan.pay, plan.total, self._n) <= 1e-9 and objective < self.objective:
            self.objective, self.log_slope, self.multiplier = float(objective), plan.log_slope, multiplier

    def _holds_a_design(self, region: Region) -> bool:
        """The least slopes cost least, and the most leave the least noise."""
        if region is self._shares.whole:
            return True
        plan = self._shares.plan(region.low if self._goal.spends else region.high)
        if not self._goal.spends:
            return bool(self._goal.violation(0.0, plan.total, self._n) <= ROUNDING)
        burden, _, least = plan.extremes
        pay = burden - np.where(region.low > FLAT, np.exp(region.low) * least, 0.0)
        return bool(pay.sum() <= self._goal.limit)

    def _settle(self, shares: Shares, region: Region, prices: Prices) -> _Balance:
        """Until the K and D that are assumed are those that come about."""
        for _ in range(_MOST_ROUNDS):
            balance = self._balance(shares, region, prices)
            share = self._share(balance)
            own_pay, _, slopes, spread = (1 - share) * balance.lax.sums + share * balance.keen.sums
            if not np.isfinite(own_pay + slopes + spread):
                break
            if shares.crowd and self._cases.others_share * slopes * spread < _UNCOUPLED * own_pay:
                break
            moved = max(abs(slopes - prices.slopes) * spread, abs(spread - prices.spread) * slopes)
            loss = self._cases.others_share * moved**2 / (slopes * spread)
            if not loss > (1e-8 if shares.crowd else 1e-10) * own_pay:
                break
            is_met = self._overshoot(balance.lax) - 0.01 < 0 < self._overshoot(balance.keen) + 0.01
            prices = Prices((balance.last.prices if is_met else prices).multiplier, slopes, spread)
        return balance

    def _share(self, balance: _Balance) -> float:
        """How far from `lax` toward `keen` a mixture meets the goal."""
        lax, keen = (self._used(plan) for plan in (balance.lax, balance.keen))
        return float(np.clip(np.nan_to_num((self._allowed - lax) / (keen - lax)), 0, 1))

    def _used(self, plan: Plan) -> float:
        return np.float64(plan.pay if self._goal.spends else plan.total)

    @property
    def _allowed(self) -> float:
        return self._goal.limit if self._goal.spends else self._goal.allowed_total(self._n)

    def _balance(self, shares: Shares, region: Region, prices: Prices) -> _Balance:
        """The multiplier at which the goal is met, or is jumped over, or else the farthest tried."""
        ends: dict[bool, Minimum] = {}
        log_multiplier, last, before = float(np.log(prices.multiplier)), None, (np.nan, np.nan)
        for step in range(_MOST_STEPS):
            prices = prices.at(float(np.exp(log_multiplier)))
            is_near = shares.crowd and abs(log_multiplier - before[0]) < 0.2
            last = shares.least(prices, region, last if is_near else None)
            overshoot = self._overshoot(last.plan)
            if abs(overshoot) <= (1e-3 if shares.crowd else 1e-5):
                return _Balance(last.plan, last.plan, last)
            if len(ends) == 2 and _on_the_chord(ends[False].plan, ends[True].plan, last):
                return _Balance(ends[False].plan, ends[True].plan, last)
            ends[not overshoot < 0] = last
            secant = (overshoot - before[1]) / (log_multiplier - before[0]) if step else self._response
            self._response = secant if 1e-3 < secant < 20 else self._response
            before = log_multiplier, overshoot
            stride = 2.0 * (1 + step)
            log_multiplier -= float(np.clip(np.nan_to_num(overshoot / max(secant, 1e-9)), -stride, stride))
            if len(ends) == 2:
                log_multiplier = _between(
                    _Balance(ends[False].plan, ends[True].plan, last), ends, log_multiplier
                )
            elif abs(log_multiplier) > LOG_LIMIT or (secant == 0 and step > 7):
                break
        assert last is not None
        if len(ends) == 2:
            return _Balance(ends[False].plan, ends[True].plan, last)
        return _Balance(last.plan, last.plan, last)

    def _round(self, balance: _Balance) -> int | None:
        """Offers the designs on each side of the jump that crosses the goal, and returns who makes it."""
        jumpers, multiplier = np.flatnonzero(balance.jumpers)[::-1], balance.last.prices.multiplier
        if not len(jumpers):
            self._rescale(balance.last.plan, multiplier)
            return None
        gained = np.cumsum((balance.lax.extremes[1] - balance.keen.extremes[1])[jumpers])
        place = min(int(np.searchsorted(gained, self._share(balance) * gained[-1])), len(jumpers) - 1)
        for taken in (place, place + 1):
            switched = np.isin(np.arange(self._n), jumpers[:taken])
            self._rescale(mixed(balance.lax, balance.keen, switched), multiplier)
        return int(jumpers[place])

    def _rescale(self, plan: Plan, multiplier: float) -> None:
        """All slopes move by one factor, until the goal is met exactly."""
        plans, saturation = {0.0: plan}, self._cases.saturation
        saturated = plan.log_slope >= saturation - 1e-9

        def overshoot(shift: float) -> float:
            if shift not in plans:
                held = saturated & (abs(shift) < 1e-3) & ~saturated.all()
                moved = np.minimum(plan.log_slope + shift, saturation)
                plans[shift] = self._shares.plan(np.where(held, plan.log_slope, moved))
            return self._overshoot(plans[shift])

        self._offer(plan, multiplier)
        self._offer(plans[balancing_shift(overshoot, self._response, steps=15)], multiplier)

    def _bound(self, region: Region, last: Minimum) -> tuple[float, Plan]:
        """The region's bound, and the plan that holds it lowest."""
        lowest, rival = np.inf, last.plan

        def least(prices: Prices) -> float:
            nonlocal lowest, rival
            is_known = prices == last.prices and last.value > -np.inf
            found = last if is_known else self._shares.least(prices, region)
            coupling = self._cases.others_share * prices.slopes * prices.spread
            if coupling and found.value - coupling < lowest:
                lowest, rival = found.value - coupling, found.plan
            return found.value

        goal, multiplier, n = self._goal, last.prices.multiplier, self._n
        pay, error = (goal.limit, self._cutoff) if goal.spends else (self._cutoff, goal.limit)
        floor = coupled_floor(
            least,
            last.prices,
            self._cases.others_share,
            pay + multiplier * goal.estimator.total_for(error, n),
            int(np.clip(150_000 // n, 12, 40)),
        )
        return float(np.fmax(goal.bound(floor, multiplier, n), -np.inf)), rival

    def _halves(self, region: Region, balance: _Balance, pivot: int) -> list[Region]:
        """Identical sensors are kept in order of slope, so that no design is met twice."""
        kind, sensors = self._cases.game.pool.curves.kind, np.arange(self._n)
        gentle, steep = sorted(plan.log_slope[pivot] for plan in (balance.lax, balance.keen))
        cut = np.logaddexp(gentle, steep) - np.log(2)
        if gentle == FLAT and self._cases.onset[pivot] > steep - 5:
            cut = FLAT
        twins = kind == kind[pivot]
        high = np.where(twins & (sensors <= pivot), np.minimum(region.high, cut), region.high)
        cut = max(cut, self._cases.onset[pivot])
        low = np.where(twins & (sensors >= pivot), np.maximum(region.low, cut), region.low)
        halves = Region(region.low, high), Region(low, region.high)
        return [half for half in halves if (half.low <= half.high).all()]


def _on_the_chord(lax: Plan, keen: Plan, found: Minimum) -> bool:
    """Whether both ends are as good as the best plan at this multiplier, so that nothing lies between."""
    least = found.plan.shares(found.prices).sum()
    return all(plan.shares(found.prices).sum() <= least * (1 + 1e-8) for plan in (lax, keen))


def _between(balance: _Balance, ends: dict[bool, Minimum], secant: float) -> float:
    """The secant's log multiplier or, across a jump, that at which the two ends are equally good."""
    low, high = (float(np.log(ends[side].prices.multiplier)) for side in (False, True))
    lax, keen = balance.lax, balance.keen
    jumps = np.abs(keen.log_slope - lax.log_slope) > 5 * (high - low)
    gained = lax.extremes[1] - keen.extremes[1]
    if low < secant < high and not gained[jumps].sum() > gained.sum() / 2:
        return secant
    free = balance.last.prices.at(0.0)
    chord = float(np.log((keen.shares(free).sum() - lax.shares(free).sum()) / gained.sum()))
    return chord if low <= chord <= high else (low + high) / 2
