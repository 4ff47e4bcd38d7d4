"""The bonus in Pyomo: base + bonus for a report within `threshold` standard deviations of the estimate."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.gaussian import steepness, threshold_at
from contract_opt.curves.envelope import TIE_MARGIN

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start

LARGEST_BONUS = 1e4  # times the fine. A larger one saves under 1e-7, too flat a slope for IPOPT to follow


def pose(program: Program, floor: float) -> None:
    base = program.variable("base", floor)
    bonus = program.variable("bonus", 0)
    t = program.variable("threshold", 0)
    variance = program.expression("residual_variance", program.residual_variance.get)
    tolerance = program.expression("tolerance", lambda i: t[i] * program.sqrt(variance[i]))
    program.terms = {"base": base, "bonus": bonus, "tolerance": tolerance}
    program.expression("payment", lambda i: program.hired[i] * (base[i] + bonus[i] * chance(program, t[i])))
    # The first-order condition: B·t·φ(t) is the mean fine that a quadratic contract would need.
    program.offered = program.each(lambda i: bonus[i] * _steepness(program, t[i]))
    program.per_price = program.each(lambda i: program.variance[i] / program.own_share[i])
    program.expression("pull", program.offered.get)
    program.row_list("no_deviation")
    program.rows("concavity", program.each, over=[])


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
    unit = start.money + float(np.mean(fine[working])) if working.any() else start.money
    most = LARGEST_BONUS * np.fmax(fine + base - floor, unit)
    t = np.where(working, 1.05 * np.maximum(t, threshold_at(fine / most)), 1.0)
    bonus = 0.98 * np.minimum(fine / steepness(t), bonus)
    program.place(model.base, unit, np.where(working, np.maximum(base, floor + 0.01 * unit), base))
    program.place(model.bonus, np.maximum(bonus, unit), bonus)
    program.place(model.threshold, t, t)
    program.incentive_unit = np.where(working, np.maximum(fine, 0.01 * unit), unit)


def chance(program: Program, t: Any) -> Any:
    """2Φ(t) − 1."""
    return program.erf(t / math.sqrt(2))


def _steepness(program: Program, t: Any) -> Any:
    """t·φ(t)."""
    return t * program.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
