"""The pricing rules: the cheapest contract that induces given efforts."""

import numpy as np

from contract_opt.arrays import HUGE, Column, Flags, Floats
from contract_opt.curves.curves import Curves, Population
from contract_opt.curves.envelope import Menu
from contract_opt.curves.search import SEARCH_BLOCK
from contract_opt.errors import NotApplicableError, SolverError
from contract_opt.game.bonus.threshold import Standing
from contract_opt.game.contracts import (
    BonusContract,
    Contract,
    QuadraticContract,
    chance_within,
    expected_fine,
)
from contract_opt.game.estimate import best_weights, residual_variance
from contract_opt.game.problem import Problem
from contract_opt.solvers.allocation import Allocation

_SAME = 1e-10  # a sensor's price this near the common one is the common one


def priced(problem: Problem, allocation: Allocation) -> tuple[Contract, float]:
    """The contract, and the money that one more unit of accuracy (in mse) would cost."""
    if problem.max_payment is not None:
        return _bonus(
            problem.sensors._curves, allocation.effort, problem.max_payment
        ), allocation.marginal_cost
    return _quadratic(problem, allocation)


def _bonus(population: Population, effort: Floats, cap: float) -> BonusContract:
    total = population.noise(effort).sum()

    def terms(curves: Curves, effort: Floats) -> tuple[Floats, Floats, Floats]:
        standing = Standing(curves, effort, total, population.n, cap)
        t, working = standing.settled_threshold()[0], effort > 0
        bonus = np.where(working, standing.bonus(t), 0.0)
        base = np.where(working, standing.cost - bonus * chance_within(t), standing.cost)
        base = np.where(base > 1e-12 * standing.cost, np.minimum(base, cap - bonus), 0.0)
        return base, bonus, np.where(working, t * np.sqrt(standing.variance), 0.0)

    base, bonus, tolerance = population.map(terms, effort, size=SEARCH_BLOCK)
    return BonusContract._of(base=base, bonus=bonus, tolerance=tolerance)


def _quadratic(problem: Problem, allocation: Allocation) -> tuple[QuadraticContract, float]:
    """One rule for any weights and any panel."""
    curves, effort, recruited = problem.sensors._curves, allocation.effort, allocation.recruited
    if effort.max() >= HUGE:
        raise SolverError(
            f"Sensor {problem.sensors._label(int(effort.argmax()))} would work without end, so no design is "
            "optimal. Give it a max_effort, or a cost that grows without limit."
        )
    noise = curves.noise(effort)
    weight = _weights(problem, noise, allocation)
    per_slope = noise * noise if problem._weighted else 1.0  # the multiplier is a price of load, not of noise
    if allocation.at_multiplier:
        multiplier, slope = allocation.multiplier, allocation.multiplier / per_slope
    else:
        # A multiplier above every worker's price buys nothing more, so the least such is used.
        price = curves.price(effort)
        multiplier = min(allocation.multiplier, np.max(price * per_slope, where=effort > 0, initial=0.0))
        slope = _slopes(problem, effort, price, multiplier / per_slope)
        if not problem._convex and (free := _free(problem, effort)).any():
            # A sensor part-way through a jump has no multiplier, but its own price is the margin.
            multiplier = np.median((price * per_slope)[free])
    gamma = slope / (1 - weight) ** 2
    gamma = np.broadcast_to(gamma if recruited is None else gamma * recruited, effort.shape)
    delta = residual_variance(weight, noise)
    for rows, block in curves.blocks:  # participation binds: δ = C + γ·s²
        delta[rows] = block.value("cost", effort[rows]) + expected_fine(gamma[rows], delta[rows])
    if recruited is not None:
        delta[~recruited] = 0.0
    contract = QuadraticContract._of(
        gamma=gamma, delta=delta, weight=weight if isinstance(weight, np.ndarray) else None
    )
    return contract, multiplier * _load_per_error(problem, weight, noise)


def _free(problem: Problem, effort: Floats) -> Flags:
    """Who could be induced to do a little more, or a little less."""
    menu = problem.sensors._menu
    low, high = (0.0, problem.sensors._curves.top) if menu is None else menu.efforts
    inside = (effort > low * (1 + 1e-9)) & (effort < high * (1 - 1e-9))
    return np.logical_or.reduce(np.atleast_2d(inside))


def _weights(problem: Problem, noise: Floats, allocation: Allocation) -> Column:
    recruited = allocation.recruited
    if not problem._weighted:
        return 1 / len(noise) if recruited is None else recruited / np.count_nonzero(recruited)
    weight = best_weights(noise, np.full(len(noise), True) if recruited is None else recruited)
    if not weight.max() < 1 - 1e-9:
        row = int(np.argmax(weight))
        raise NotApplicableError(
            f"The best weights rest wholly on sensor {problem.sensors._label(row)}, whose report then has "
            f"nothing to be judged against. Give it a max_effort below {allocation.effort[row]:.4g} or a "
            'noise floor, or use weights="equal".'
        )
    return weight


def _slopes(problem: Problem, effort: Floats, price: Floats, common: Column) -> Floats:
    """γ(1 − w)², the slope on a sensor's own noise: its price, or the common one if that holds a bound."""
    curves = problem.sensors._curves
    ratio = price / common
    holds = (
        (np.abs(ratio - 1) <= _SAME) | ((effort == 0) & (ratio > 1)) | (np.equal(common, 0) & (effort == 0))
    )
    if curves.limited:
        holds |= (effort >= curves.max_effort) & ((ratio < 1) | (effort == 0))
    slope = np.where(holds, common, price)
    return slope if problem.sensors._menu is None else _clear_of_ties(problem.sensors._menu, effort, slope)


def _clear_of_ties(menu: Menu, effort: Floats, slope: Floats) -> Floats:
    """An idle sensor that could jump is paid flat, which is as far from a tie as can be."""
    least, most = menu.slopes_for(effort)
    return np.where((effort == 0) & (most < np.inf), 0.0, np.clip(slope, least, most))


def _load_per_error(problem: Problem, weight: Column, noise: Floats) -> float:
    if problem._weighted:
        return float(np.sum(1 / noise, where=weight > 0) ** 2)
    return float(np.max(weight) ** -2)
