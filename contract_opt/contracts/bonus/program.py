"""The bonus in Pyomo: base + bonus for a report within `threshold` standard deviations of the estimate."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.batches import ONE_ROUND, Batch
from contract_opt.curves.envelope import TIE_MARGIN
from contract_opt.errors import NotApplicableError

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start

_LARGEST_BONUS = 1e4  # times the fine. A larger one saves under 1e-7, too flat a slope for IPOPT to follow
_WIDEST = 100.0  # standard deviations
# An interior-point method starts inside its limits: a wider threshold, a smaller bonus, a base off the floor.
_WIDER, _SMALLER, _LEAST = 1.05, 0.98, 0.01
_PRESSED, _MOVED = 0.999, 1.5  # of a threshold's bound: where it counts as binding, and how far it then moves
_MOST_TERMS = 100  # of the sum that is a batch's chance. With more, its powers of t overflow


def why_unwritable(batch: Batch) -> str | None:
    """Why the chance of a batch's bonus has no formula in Pyomo's functions, if it has none."""
    if (2 * batch.shape).is_integer() and batch.shape <= _MOST_TERMS:
        return None
    return (
        f"A bonus with this batch and kurtosis has no Pyomo program. Its chance is a Gamma distribution of "
        f"shape {batch.shape:.4g} (the scored rounds over kurtosis - 1), which has a formula only for whole "
        f'and half shapes up to {_MOST_TERMS}. Use solve(problem, "dual").'
    )


def pose(program: Program, floor: float) -> None:
    """The terms, the expected pay and the first-order condition."""
    if reason := why_unwritable(program.kind.batch):
        raise NotApplicableError(reason)
    base = program.variable("base", floor)
    bonus = program.variable("bonus", 0)
    t = program.variable("threshold", 0)
    variance = program.expression("residual_variance", program.residual_variance.get)
    tolerance = program.expression("tolerance", lambda i: t[i] * program.sqrt(variance[i]))
    program.terms = {"base": base, "bonus": bonus, "tolerance": tolerance}
    program.most_pay = program.each(lambda i: base[i] + bonus[i])
    program.expression("payment", lambda i: program.hired[i] * (base[i] + bonus[i] * chance(program, t[i])))
    # The first-order condition: B·t·φ(t) is the mean fine that a quadratic contract would need.
    program.offered = program.each(lambda i: bonus[i] * _steepness(program, t[i]))
    program.per_price = program.each(
        lambda i: program.steepening[i] * program.variance[i] / program.own_share[i]
    )
    program.expression("pull", program.offered.get)
    program.cuts("no_deviation")
    program.empty_rows("concavity")
    program.replayed.add("concavity")
    if not program.kind.batch.is_concave:
        _deter_idling(program)


def _deter_idling(program: Program) -> None:
    """A batch's chance is S-shaped in effort, so idling is a rival to every stationary effort."""
    scored = program.kind.score.pool(program.pool).curves
    cost, noise = program.by_sensor(scored.idle_cost), program.by_sensor(scored.idle_noise)
    program.rows("no_idling", lambda i: _prefers_own_effort(program, i, cost[i], noise[i]))
    program.replayed.add("no_idling")


def rest(program: Program, i: Any) -> None:
    """A sensor who is paid flat needs no reason to work."""
    if (rows := program.model.component("no_idling")) is not None:
        rows[i].deactivate()


def pose_case(program: Program, case: int, i: Any, variance: Any) -> tuple[Any, Any, Any]:
    """The residual's standard deviation, and the tolerance in that unit, are variables of the case.

    That keeps each row small, and so quick to differentiate.
    """
    model = program.model
    if model.component("case_spread") is None:
        program.variable("case_spread", 0, model.cases * model.sensors)
        program.variable("case_threshold", None, model.cases * model.sensors)
        for name in ("case_variance", "case_tolerance"):
            program.empty_rows(name, model.cases * model.sensors)
    spread, t = model.case_spread[case, i], model.case_threshold[case, i]
    model.case_variance[case, i] = spread**2 - variance == 0
    model.case_tolerance[case, i] = t * spread - model.tolerance[i] == 0
    unit = math.sqrt(program.value(variance))
    spread.set_value(unit, skip_validation=True)
    t.set_value(program.value(model.tolerance[i]) / unit, skip_validation=True)
    model.scaling_factor[spread] = model.scaling_factor[model.case_tolerance[case, i]] = 1 / unit
    model.scaling_factor[model.case_variance[case, i]] = 1 / unit**2
    pay = model.base[i] + model.bonus[i] * chance(program, t)
    return pay, model.bonus[i] * _steepness(program, t), spread**2 / program.own_share[i]


def deter(program: Program, rows: Any, deviation: Floats) -> None:
    """These sensors must not prefer their deviation, nor any effort next to their own."""
    model, shape = program.model, program.kind.batch.shape
    scored = program.kind.score.pool(program.pool).curves
    cost, noise = scored.values(deviation)
    growth, fall = program.curves("growth", "noise_fall", of=(scored, model.effort))
    for row in rows:
        i = program.keys[row]
        model.no_deviation.add(_prefers_own_effort(program, i, float(cost[row]), float(noise[row])))
        if i not in model.concavity and model.effort[i].value > 0:
            elasticity = model.residual_variance[i] * growth[i] / (program.own_share[i] * fall[i])
            model.concavity[i] = model.threshold[i] ** 2 + elasticity / shape >= 1 + 1 / shape + TIE_MARGIN


def _prefers_own_effort(program: Program, i: Any, cost: float, noise: float) -> Any:
    """The row by which a sensor loses, with a margin, by an effort of this cost and scored noise."""
    model, ratio, hit = program.model, 0.0, 0.0
    if math.isfinite(noise):
        variance = model.residual_variance[i]
        ratio = program.sqrt(variance / (variance + program.own_share[i] * (noise - program.own_noise[i])))
        hit = chance(program, model.threshold[i] * ratio)
    margin = TIE_MARGIN * model.pull[i] * (1 - ratio) ** 2
    elsewhere = model.base[i] + model.bonus[i] * hit - cost
    return program.hired[i] * (model.payment[i] - model.cost[i] - elsewhere - margin) >= 0


def place(program: Program, start: Start, base: Floats, bonus: Floats, t: Floats, floor: float) -> None:
    """A little inside the cheapest terms for the starting efforts."""
    batch = program.kind.batch
    model, working, fine = program.model, start.effort > 0, bonus * batch.steepness(t)
    unit = start.money + float(fine[working].sum()) / max(working.sum(), 1)
    most = _LARGEST_BONUS * np.fmax(fine + base - floor, unit)
    inside = _WIDER ** min(ONE_ROUND.shape / batch.shape, 1.0)  # a batch's chance is that much steeper in t
    t = np.where(working, inside * np.maximum(t, batch.threshold_at(fine / most)), 1.0)
    bonus = _SMALLER * np.minimum(fine / batch.steepness(t), bonus)
    program.place(model.base, unit, np.where(working, np.maximum(base, floor + _LEAST * unit), base))
    program.place(model.bonus, np.maximum(bonus, unit), bonus)
    program.place(model.threshold, t, t)
    program.incentive_unit = np.where(working, np.maximum(fine, _LEAST * unit), unit)
    if not batch.is_concave:
        program.place(model.no_idling, unit)


def limit_bonuses(program: Program, cap: float) -> None:
    """Under a cap that is far away, each bonus stays of a sensible size."""
    sensible = 10 * _LARGEST_BONUS * (program.incentive_unit + program.start.money)
    for bonus, most in zip(program.model.bonus.values(), sensible.tolist(), strict=True):
        if most < cap and not bonus.has_ub():
            bonus.setub(max(most, 2 * bonus.value))


def with_bounded_terms(program: Program, room: float, run: Callable[[], bool]) -> bool:
    """A wide threshold has no slope to lead IPOPT back, so each has a fence, which moves when pressed."""
    thresholds = program.model.threshold
    fence = room * np.maximum(program.values(thresholds), 1.0)
    while fence.max() < _WIDEST:
        for threshold, most in zip(thresholds.values(), fence.tolist(), strict=True):
            threshold.setub(most)
        if not run():
            return False
        pressed = program.values(thresholds) > _PRESSED * fence
        if not pressed.any():
            return True
        fence = np.where(pressed, _MOVED * fence, fence)
    return False


def chance_at(program: Program, i: Any, variance: Any) -> Any:
    """Of a sensor's bonus, if its residual had this variance."""
    return chance(program, program.model.tolerance[i] / program.sqrt(variance))


def chance(program: Program, t: Any) -> Any:
    """H(t) = P(ν, x), with x = ν·t². For one round it is 2Φ(t) − 1.

    P(0, x) is 1 and P(½, x) is erf(√x), and each step from k to k + 1 takes off x^k·e^(−x)/Γ(k + 1).
    """
    shape = program.kind.batch.shape
    first = 1 if shape.is_integer() else program.erf(t * math.sqrt(shape))
    if shape == ONE_ROUND.shape:
        return first
    steps = np.arange(shape % 1, shape).tolist()
    terms = (math.exp(k * math.log(shape) - math.lgamma(k + 1)) * _power(t, 2 * k) for k in steps)
    return first - program.exp(-shape * t**2) * program.total(terms)


def _steepness(program: Program, t: Any) -> Any:
    """g(t). For one round it is t·φ(t)."""
    batch = program.kind.batch
    return batch.steepest * _power(t, 2 * batch.shape) * program.exp(batch.shape * (1 - t**2))


def _power(t: Any, exponent: float) -> Any:
    """A whole power, in a form that has every derivative at zero."""
    if exponent == 0:
        return 1
    if exponent == 1:
        return t
    return t ** round(exponent)
