"""The bonus in Pyomo: base + bonus for a report within `threshold` standard deviations of the estimate."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.gaussian import steepness, threshold_at
from contract_opt.curves.envelope import TIE_MARGIN

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start

_LARGEST_BONUS = 1e4  # times the fine. A larger one saves under 1e-7, too flat a slope for IPOPT to follow
_WIDEST = 100.0  # standard deviations


def pose(program: Program, floor: float) -> None:
    """The terms, the expected pay and the first-order condition."""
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
    program.per_price = program.each(lambda i: program.variance[i] / program.own_share[i])
    program.expression("pull", program.offered.get)
    program.cuts("no_deviation")
    program.empty_rows("concavity")
    program.replayed.add("concavity")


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
    model = program.model
    cost, noise = program.pool.curves.values(deviation)
    growth, fall = program.curves("growth", "noise_fall")
    for row in rows:
        i = program.keys[row]
        t, variance, own_share = model.threshold[i], model.residual_variance[i], program.own_share[i]
        ratio, hit = 0.0, 0.0
        if np.isfinite(noise[row]):
            ratio = program.sqrt(variance / (variance + own_share * (float(noise[row]) - model.noise[i])))
            hit = chance(program, t * ratio)
        margin = TIE_MARGIN * model.pull[i] * (1 - ratio) ** 2
        elsewhere = model.base[i] + model.bonus[i] * hit - float(cost[row])
        model.no_deviation.add(
            program.hired[i] * (model.payment[i] - model.cost[i] - elsewhere - margin) >= 0
        )
        if i not in model.concavity and model.effort[i].value > 0:
            model.concavity[i] = t**2 + 2 * variance * growth[i] / (own_share * fall[i]) >= 3 + TIE_MARGIN


def place(program: Program, start: Start, base: Floats, bonus: Floats, t: Floats, floor: float) -> None:
    """A little inside the cheapest terms for the starting efforts."""
    model, working, fine = program.model, start.effort > 0, bonus * steepness(t)
    unit = start.money + float(fine[working].sum()) / max(working.sum(), 1)
    most = _LARGEST_BONUS * np.fmax(fine + base - floor, unit)
    t = np.where(working, 1.05 * np.maximum(t, threshold_at(fine / most)), 1.0)
    bonus = 0.98 * np.minimum(fine / steepness(t), bonus)
    program.place(model.base, unit, np.where(working, np.maximum(base, floor + 0.01 * unit), base))
    program.place(model.bonus, np.maximum(bonus, unit), bonus)
    program.place(model.threshold, t, t)
    program.incentive_unit = np.where(working, np.maximum(fine, 0.01 * unit), unit)


def limit_bonuses(program: Program, cap: float) -> None:
    """Under a cap that is far away, each bonus stays of a sensible size."""
    sensible = 10 * _LARGEST_BONUS * (program.incentive_unit + program.start.money)
    for bonus, most in zip(program.model.bonus.values(), sensible.tolist(), strict=True):
        if most < cap and not bonus.has_ub():
            bonus.setub(max(most, 2 * bonus.value))


def fenced(program: Program, room: float, run: Callable[[], bool]) -> bool:
    """A wide threshold has no slope to lead IPOPT back, so each has a fence, which moves when pressed."""
    thresholds = program.model.threshold
    fence = room * np.maximum(program.values(thresholds), 1.0)
    while fence.max() < _WIDEST:
        for threshold, most in zip(thresholds.values(), fence.tolist(), strict=True):
            threshold.setub(most)
        if not run():
            return False
        pressed = program.values(thresholds) > 0.999 * fence
        if not pressed.any():
            return True
        fence = np.where(pressed, 1.5 * fence, fence)
    return False


def chance_at(program: Program, i: Any, variance: Any) -> Any:
    """Of a sensor's bonus, if its residual had this variance."""
    return program.erf(program.model.tolerance[i] / program.sqrt(2 * variance))


def chance(program: Program, t: Any) -> Any:
    """2Φ(t) − 1."""
    return program.erf(t / math.sqrt(2))


def _steepness(program: Program, t: Any) -> Any:
    """t·φ(t)."""
    return t * program.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
