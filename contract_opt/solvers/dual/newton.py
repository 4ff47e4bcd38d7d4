"""The fast path of `dual`: Newton's method on all efforts and the multiplier at once.

Sensor i needs log price_i(a_i) = log k, and one sum must meet the goal. Each linearised effort
is `landing + rate·Δlog k`, so the sum gives Δlog k and no matrix is formed. There are few safeguards:
when it does not converge it gives up, and the bracketing search takes over.
See "First-best pay" in docs/theory/searches.md.

Much of the arithmetic is done in place, and arrays are deleted early. For a large crowd, fresh memory costs
as much as arithmetic.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from contract_opt.arrays import TINY, Column, Floats, frozen
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.curves import BLOCK, Curves
from contract_opt.curves.kernel import NUMPY, Bound
from contract_opt.curves.population import Population
from contract_opt.problem.requirements.goals import Goal

_LARGE = 5000  # sensors, from which the two cheap stages pay for themselves
_SAMPLE = 1000  # sensors, who give the multiplier to within a few per cent

# A stage ends after a step this small, in the logs of prices. The error left is about the step's square.
_SAMPLE_STEP = 0.3  # a sample is only a rough guide to the crowd anyway
_SINGLE_PRECISION_STEP = 8e-3  # which usually leaves the exact stage one step to take
_LAST_STEP_OF_A_CROWD = 2e-5  # whose square is well within what the certificate accepts
_LAST_STEP = 1e-7  # for a few sensors, where one more step costs next to nothing

_MAX_STEPS = 40  # far more than it takes when it converges at all
_MAX_LOG_STEP = 5.0  # of the multiplier, since the linearisation says little about a greater change
_APPROACH_STEPS = 6  # at most; the steps that follow can finish the job
_NEAR = 0.4  # a typical move in the log of the price, after which the multiplier may move too
_MAX_LOG_RISE = 2  # of an effort in one step of the approach, lest its cost overflow single precision
_LEAST_SHARE_KEPT = 0.1  # of an effort in one step, if its price vanishes at zero

# At the effort TINY, the log of a smooth price has a modest slope, and that of a power has one near 1/TINY.
_SMOOTH_GROWTH = TINY**-0.3
_TINY_IN_SINGLE_PRECISION = 1e-30  # where TINY itself would round to zero
_UNTHREADED = 10_000  # the longest product that OpenBLAS keeps to one thread


class _Iterate(NamedTuple):
    """Where a stage starts or ends."""

    efforts: list[Any]  # for each block, one number or an array
    log_multiplier: float | None  # None before there is any guess


def newton_allocation(population: Population, goal: Goal) -> Allocation | None:
    """The efforts that meet the goal at one multiplier, or None if the method does not converge.

    A large crowd is solved on a sample, then in single precision, and then takes one exact step.
    """
    wanted = _wanted_sum(goal, population.n)
    start, last_step = _Iterate([1.0] * len(population.blocks), None), _LAST_STEP
    if population.n >= _LARGE:
        start = _from_sample(population, goal, wanted) or start
        start = _in_single_precision(population, goal, wanted, start) or start
        last_step = _LAST_STEP_OF_A_CROWD
    blocks, log_multiplier = _blocks(population, goal, start.efforts, np.float64), start.log_multiplier
    del start
    found = _iterate(blocks, wanted, log_multiplier, last_step)
    del blocks
    if found is None:
        return None
    assert found.log_multiplier is not None
    effort = np.empty(population.n)
    for (rows, _), of_block in zip(population.blocks, found.efforts, strict=True):
        effort[rows] = _with_idlers_at_zero(of_block)
    return Allocation(effort, float(np.exp(found.log_multiplier)), at_multiplier=True)


def _wanted_sum(goal: Goal, n: int) -> float:
    """The sum of costs that a budget allows, or of noises or precisions that an error goal calls for."""
    if goal.has_a_budget:
        return goal.limit
    return abs(goal.allowed_total(n))


def _with_idlers_at_zero(effort: Floats) -> Floats:
    """The method holds an idle sensor at TINY, where its curves have slopes."""
    if effort.min() > TINY:
        return effort
    return effort * (effort > TINY)


def _from_sample(population: Population, goal: Goal, wanted: float) -> _Iterate | None:
    """A sample reveals the units: a typical effort for each block, and roughly the multiplier."""
    stride = population.n // _SAMPLE
    samples = [curves.take(np.arange(0, curves.n, stride)) for _, curves in population.groups]
    share = sum(sample.n for sample in samples) / population.n
    blocks = [_Block(sample, goal, 1.0, np.float64, _may_idle(sample, goal)) for sample in samples]
    found = _iterate(blocks, wanted * share, None, _SAMPLE_STEP)
    if found is None:
        return None
    typical = {
        sample.family: _typical_effort(effort) for sample, effort in zip(samples, found.efforts, strict=True)
    }
    return _Iterate([typical[curves.family] for _, curves in population.blocks], found.log_multiplier)


def _typical_effort(effort: Floats) -> float:
    """The median among those who work, or 1 if nobody does."""
    working = effort[effort > TINY]
    if not len(working):
        return 1.0
    return _upper_median(working)


def _in_single_precision(
    population: Population, goal: Goal, wanted: float, start: _Iterate
) -> _Iterate | None:
    """Nearly the solution, with arithmetic that is about twice as quick."""
    blocks = _blocks(population, goal, start.efforts, np.float32)
    if start.log_multiplier is not None:
        for block in blocks:
            block.approach(start.log_multiplier)
    return _iterate(blocks, wanted, start.log_multiplier, _SINGLE_PRECISION_STEP)


def _blocks(population: Population, goal: Goal, efforts: list[Any], precision: Any) -> list["_Block"]:
    """The population's blocks, each at its efforts."""
    may_idle = {curves.family: _may_idle(curves, goal) for _, curves in population.groups}
    pairs = zip(population.blocks, efforts, strict=True)
    return [_Block(curves, goal, effort, precision, may_idle[curves.family]) for (_, curves), effort in pairs]


def _may_idle(curves: Curves, goal: Goal) -> bool:
    """Whether the price is smooth at zero effort, going by the first sensor."""
    [growth] = curves.take(slice(0, 1)).function(goal.estimator.measure.growth)(np.array([TINY]))
    return bool(growth[0] < _SMOOTH_GROWTH)


def _iterate(
    blocks: list["_Block"], wanted: float, log_multiplier: float | None, last_step: float
) -> _Iterate | None:
    """Newton's steps, until one is smaller than `last_step`. None if they break down or do not settle."""
    if log_multiplier is None:
        log_multiplier = blocks[0].typical_log_price()
    for _ in range(_MAX_STEPS):
        by_block = np.array([block.linearise(log_multiplier) for block in blocks], dtype=float)
        total, change, sensitivity = by_block[:, :3].sum(axis=0)
        largest_move = by_block[:, 3].max()
        # The sum is nearer a power of the multiplier than a line, so the step is taken in logs.
        miss = np.log(wanted / total) * total - change
        step = np.sign(miss) * blocks[0].direction  # for when every sensor is at a limit of its effort
        if sensitivity:
            step = miss / sensitivity
        if not np.isfinite(step + largest_move):
            return None
        step = float(min(max(step, -_MAX_LOG_STEP), _MAX_LOG_STEP))
        log_multiplier += step
        for block in blocks:
            block.advance(step)
        if largest_move + abs(step) < last_step:
            return _Iterate([block.effort for block in blocks], log_multiplier)
    return None


class _Linearised(NamedTuple):
    """What one block adds to Newton's equation for the multiplier."""

    total: float  # of what the goal limits, before the efforts moved
    change: float  # in that sum, from their move at the same multiplier
    sensitivity: float  # the sum's slope in the log of the multiplier
    largest_move: float  # in the log of a sensor's price


class _Block:
    """Sensors that share formulas and fit in the cache, with their current efforts in some `precision`.

    One of Newton's steps is `linearise` for every block, and then `advance` for every block.
    """

    def __init__(self, curves: Curves, goal: Goal, effort: Column, precision: Any, may_idle: bool) -> None:
        measure = goal.estimator.measure
        summed = "cost" if goal.has_a_budget else measure.name
        self.direction = -1 if summed == "noise" else 1  # in which the sum moves as the multiplier rises
        self._price_names = measure.log_price, measure.growth
        self._sum_names = summed, f"{summed}_slope"
        self._curves, self._precision, self._may_idle = curves, precision, may_idle
        self._parameters = {name: np.asarray(c, precision) for name, c in curves.parameters.items()}
        self._function: Bound | None = None

        self._least = _least_effort(precision)[: curves.n]
        self._most: Floats | None = None
        self.effort = np.maximum(effort, self._least, dtype=precision)
        if isinstance(curves.max_effort, np.ndarray) or curves.max_effort < np.inf:
            self._most = np.maximum(curves.max_effort, self._least, dtype=precision)
            np.minimum(self.effort, self._most, out=self.effort)

    def typical_log_price(self) -> float:
        """The median at the current efforts, which is a first guess at the multiplier."""
        log_price, *_ = self._evaluate()
        return _upper_median(log_price)

    def approach(self, log_multiplier: float) -> None:
        """Steps at a fixed multiplier, which need no sums and stay within the cache."""
        function = self._bind(*self._price_names)
        for _ in range(_APPROACH_STEPS):
            log_price, growth = function(self.effort)
            step = np.subtract(log_multiplier, log_price, out=log_price)
            step /= growth
            before = self.effort
            if self._may_idle:
                ahead = before + step
            else:  # a price that vanishes at zero is more like a power, so the step is taken in log effort
                ahead = before * np.exp(np.minimum(step / before, _MAX_LOG_RISE))
            self.effort = self._clipped(ahead, before)
            move = np.subtract(self.effort, before, out=before)
            move *= growth
            if _dot(move, move) < _NEAR**2 * len(move):
                break

    def linearise(self, log_multiplier: float) -> _Linearised:
        """Moves each effort to where its linearised price meets this multiplier."""
        log_price, growth, summand, slope = self._evaluate()
        self._rate = 1 / growth  # of effort, for each unit of the log multiplier
        landing = log_multiplier - log_price
        landing *= self._rate
        landing += self.effort
        before, self.effort = self.effort, self._clipped(landing, self.effort)
        self._rate *= self.effort == landing  # an effort that was clipped does not follow the multiplier
        move = np.subtract(self.effort, before, out=before)
        change = _dot(slope, move)
        move *= growth
        return _Linearised(summand.sum(), change, _dot(slope, self._rate), max(move.max(), -move.min()))

    def advance(self, step: float) -> None:
        """Moves each effort on, to follow a `step` in the log of the multiplier."""
        self._rate *= step
        self._rate += self.effort
        self.effort = self._clipped(self._rate, self.effort)
        del self._rate

    def _bind(self, *names: str) -> Bound:
        """Some of the family's expressions as a function of effort, in this block's precision."""
        return self._curves.family.kernel(*names).bind(self._parameters, {**NUMPY, "number": self._precision})

    def _evaluate(self) -> list[Floats]:
        """At the current efforts: the log price, its slope, each sensor's term of the sum, and its slope."""
        function = self._function or self._bind(*self._price_names, *self._sum_names)
        expects_more_steps = self._precision is np.float32 or self._curves.n < _LARGE
        if expects_more_steps:
            self._function = function
        return function(self.effort)

    def _clipped(self, effort: Floats, previous: Floats) -> Floats:
        """Where the price at zero is finite a sensor may stop there. Elsewhere it must near it slowly."""
        if self._may_idle:
            effort = np.maximum(effort, self._least)
        else:
            effort = np.maximum(effort, _LEAST_SHARE_KEPT * previous)
        if self._most is not None:
            np.minimum(effort, self._most, out=effort)
        return effort


@cache
def _least_effort(precision: Any) -> Floats:
    """For a whole block, since NumPy compares with an array three times as fast as with a number."""
    if precision is np.float32:
        return frozen(np.full(BLOCK, _TINY_IN_SINGLE_PRECISION, precision))
    return frozen(np.full(BLOCK, TINY))


def _upper_median(values: Floats) -> float:
    """The middle value, or the greater of the middle two. A NaN counts as the greatest of all."""
    return float(np.sort(values)[len(values) // 2])


def _dot(x: Floats, y: Floats) -> float:
    """In pieces, since BLAS would wake its threads for a whole block, which takes longer than the sum."""
    return sum(x[k : k + _UNTHREADED].dot(y[k : k + _UNTHREADED]) for k in range(0, len(x), _UNTHREADED))
