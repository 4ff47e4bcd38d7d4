"""The fast path of `dual`: Newton's method on all efforts and the multiplier at once.

Sensor i needs log price_i(a_i) = log k, and one sum must meet the goal. Each linearised effort
is `landing + rate·Δlog k`, so the sum gives Δlog k and no matrix is formed. There are few safeguards:
when it does not converge it gives up, and the bracketing search takes over.
"""

from functools import cache
from typing import Any

import numpy as np

from contract_opt.arrays import TINY, Column, Floats, frozen
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.curves import BLOCK, Curves
from contract_opt.curves.kernel import NUMPY, Bound
from contract_opt.curves.population import Population
from contract_opt.problem.requirements.goals import Goal

_LARGE = 5000  # sensors, from which the two cheap stages pay for themselves
_SAMPLE = 1000
_APPROACH_STEPS = 6
_NEAR = 0.4  # a typical move in the log of the price, after which the multiplier may move too
_MAX_STEPS = 40
_MAX_LOG_STEP = 5.0
_UNTHREADED = 10_000  # the longest product that OpenBLAS keeps to one thread


def newton_allocation(population: Population, goal: Goal) -> Allocation | None:
    """A large crowd is solved on a sample, then in single precision, and then takes one exact step."""
    wanted = goal.limit if goal.spends else abs(goal.allowed_total(population.n))
    efforts: list[Any] = [1.0] * len(population.blocks)
    log_multiplier, tolerance = None, 1e-7
    if population.n >= _LARGE:
        efforts, log_multiplier = _from_sample(population, goal, wanted) or (efforts, None)
        blocks = _blocks(population, goal, efforts, np.float32)
        if log_multiplier is not None:
            for block in blocks:
                block.approach(log_multiplier)
        rough = _iterate(blocks, wanted, log_multiplier, 8e-3)
        efforts, log_multiplier = rough or (efforts, log_multiplier)
        tolerance = 2e-5  # the error after a step is about the square of the step
        del rough, blocks
    blocks = _blocks(population, goal, efforts, np.float64)
    del efforts  # fresh memory costs as much as arithmetic here, so it is given back early
    if (found := _iterate(blocks, wanted, log_multiplier, tolerance)) is None:
        return None
    del blocks
    effort = np.empty(population.n)
    for (rows, _), piece in zip(population.blocks, found[0], strict=True):
        effort[rows] = piece if piece.min() > TINY else piece * (piece > TINY)
    return Allocation(effort, float(np.exp(found[1])), at_multiplier=True)


def _from_sample(population: Population, goal: Goal, wanted: float) -> tuple[list[Any], float] | None:
    """A few hundred sensors reveal the units: a typical effort for each block, and roughly the multiplier."""
    stride = population.n // _SAMPLE
    samples = [curves.take(np.arange(0, curves.n, stride)) for _, curves in population.groups]
    share = sum(sample.n for sample in samples) / population.n
    found = _iterate(
        [_Block(sample, goal, 1.0, np.float64, _may_idle(sample, goal)) for sample in samples],
        wanted * share,
        None,
        0.3,
    )
    if found is None:
        return None
    working = {sample.family: np.sort(a[a > TINY]) for sample, a in zip(samples, found[0], strict=True)}
    typical = {family: a[len(a) // 2] if len(a) else 1.0 for family, a in working.items()}
    return [typical[curves.family] for _, curves in population.blocks], found[1]


def _blocks(population: Population, goal: Goal, efforts: list[Any], precision: Any) -> list["_Block"]:
    may_idle = {curves.family: _may_idle(curves, goal) for _, curves in population.groups}
    pairs = zip(population.blocks, efforts, strict=True)
    return [_Block(curves, goal, effort, precision, may_idle[curves.family]) for (_, curves), effort in pairs]


def _may_idle(curves: Curves, goal: Goal) -> bool:
    """Whether the price is smooth at zero effort, going by the first sensor."""
    growth = curves.take(slice(0, 1)).function(goal.estimator.measure.growth)
    return bool(growth(np.array([TINY]))[0][0] < TINY**-0.3)


def _iterate(
    blocks: list["_Block"], wanted: float, log_multiplier: float | None, tolerance: float
) -> tuple[list[Floats], float] | None:
    log_multiplier = blocks[0].typical_log_price() if log_multiplier is None else log_multiplier
    for _ in range(_MAX_STEPS):
        sums = np.array([block.linearise(log_multiplier) for block in blocks], dtype=float)
        (total, change, sensitivity), moved = sums[:, :3].sum(axis=0), sums[:, 3].max()
        # The sum is nearer a power of the multiplier than a line, so the step is taken in logs.
        miss = np.log(wanted / total) * total - change
        step = miss / sensitivity if sensitivity else np.sign(miss) * blocks[0].direction
        if not np.isfinite(step + moved):
            return None
        step = float(min(max(step, -_MAX_LOG_STEP), _MAX_LOG_STEP))
        log_multiplier += step
        for block in blocks:
            block.advance(step)
        if moved + abs(step) < tolerance:
            return [block.effort for block in blocks], log_multiplier
    return None


class _Block:
    def __init__(self, curves: Curves, goal: Goal, effort: Column, precision: Any, may_idle: bool) -> None:
        measure = goal.estimator.measure
        summed = "cost" if goal.spends else measure.name
        self.direction = -1 if summed == "noise" else 1
        self._names = measure.log_price, measure.growth, summed, f"{summed}_slope"
        self._curves, self._precision = curves, precision
        self._parameters = {name: np.asarray(c, precision) for name, c in curves.parameters.items()}
        self._function: Bound | None = None
        self._least = _floor(precision)[: curves.n]
        limited = isinstance(curves.max_effort, np.ndarray) or curves.max_effort < np.inf
        self._most = np.maximum(curves.max_effort, self._least, dtype=precision) if limited else None
        self._may_idle = may_idle
        self.effort = np.maximum(effort, self._least, dtype=precision)
        if self._most is not None:
            np.minimum(self.effort, self._most, out=self.effort)

    def typical_log_price(self) -> float:
        return float(np.sort(self._evaluate()[0])[len(self.effort) // 2])

    def approach(self, log_multiplier: float) -> None:
        """Steps at a fixed multiplier, which need no sums and stay within the cache."""
        function = self._bind(*self._names[:2])
        for _ in range(_APPROACH_STEPS):
            log_price, growth = function(self.effort)
            step = np.subtract(log_multiplier, log_price, out=log_price)
            step /= growth
            before = self.effort
            # A price that vanishes at zero is more like a power, so the step is then taken in log effort.
            ahead = before + step if self._may_idle else before * np.exp(np.minimum(step / before, 2))
            self.effort = self._clipped(ahead, before)
            move = np.subtract(self.effort, before, out=before)
            move *= growth
            if _dot(move, move) < _NEAR**2 * len(move):
                break

    def linearise(self, log_multiplier: float) -> tuple[float, float, float, float]:
        """The sum, its change at this multiplier, its slope in the log multiplier, and the largest move."""
        log_price, growth, summand, slope = self._evaluate()
        self._rate = 1 / growth
        ahead = log_multiplier - log_price
        ahead *= self._rate
        ahead += self.effort
        before, self.effort = self.effort, self._clipped(ahead, self.effort)
        self._rate *= self.effort == ahead
        move = np.subtract(self.effort, before, out=before)
        change = _dot(slope, move)
        move *= growth
        return summand.sum(), change, _dot(slope, self._rate), _largest(move)

    def advance(self, step: float) -> None:
        self._rate *= step
        self._rate += self.effort
        self.effort = self._clipped(self._rate, self.effort)
        del self._rate

    def _bind(self, *names: str) -> Bound:
        return self._curves.family.kernel(*names).bind(self._parameters, {**NUMPY, "number": self._precision})

    def _evaluate(self) -> list[Floats]:
        function = self._function or self._bind(*self._names)
        if self._precision is np.float32 or self._curves.n < _LARGE:  # otherwise one step is expected
            self._function = function
        return function(self.effort)

    def _clipped(self, effort: Floats, previous: Floats) -> Floats:
        """Where the price at zero is finite a sensor may stop there. Elsewhere it must near it slowly."""
        effort = np.maximum(effort, self._least if self._may_idle else 0.1 * previous)
        return effort if self._most is None else np.minimum(effort, self._most, out=effort)


@cache
def _floor(precision: Any) -> Floats:
    """The least effort. NumPy compares with an array three times as fast as with a number."""
    return frozen(np.full(BLOCK, TINY if precision is np.float64 else 1e-30, precision))


def _dot(x: Floats, y: Floats) -> float:
    """In pieces, since BLAS would wake its threads for a whole block, which takes longer than the sum."""
    return sum(x[k : k + _UNTHREADED].dot(y[k : k + _UNTHREADED]) for k in range(0, len(x), _UNTHREADED))


def _largest(x: Floats) -> float:
    return max(x.max(), -x.min())
