"""The efforts that a regression's sensors could be asked for."""

import numpy as np

from contract_opt.arrays import TINY, Floats
from contract_opt.bounds.regression.regions import fewest_sites
from contract_opt.curves.curves import Curves
from contract_opt.curves.search import affordable
from contract_opt.engine.tolerances import OVERSPEND
from contract_opt.problem.game import Game

_SAMPLES = 64  # efforts from which a curve's length is measured
_NEARLY_NONE = 1e-12  # of the most effort
_WIDEST_FALL = 1e4  # noise that is further above the least is all alike, since such a report hardly counts


def limits_for(game: Game, ceiling: float) -> tuple[float, float]:
    """The most pay and the most own error of a design that meets the goal and beats the ceiling."""
    if game.goal.has_a_budget:
        return float(game.goal.limit + OVERSPEND * abs(game.goal.limit)), ceiling
    return ceiling, float(game.goal.limit)


def most_pay_of_each(game: Game, most_pay: float) -> Floats:
    """What the others' fees leave of the most pay, and at most the cap."""
    fees = game.pool.curves.map(game.contract.idle_pay)
    of_the_others = fees.sum() - fees
    if game.recruit:
        cheapest = np.sort(fees)[: fewest_sites(game) - 1]
        of_the_others = np.full(len(fees), np.maximum(cheapest, 0).sum() + np.minimum(fees, 0).sum())
    return np.fmin(most_pay - of_the_others + OVERSPEND * abs(most_pay), game.contract.most_payment)


def most_efforts(game: Game, most_pay: float) -> Floats:
    """No sensor is asked for more, since it would cost too much or need too steep an incentive."""
    curves, contract = game.pool.curves, game.contract
    top = curves.top
    if contract.most_payment < np.inf:
        top = curves.map(contract.most_effort)
    if most_pay == np.inf:
        return top
    return np.minimum(top, curves.map(affordable, most_pay_of_each(game, most_pay)))


def pieces_of(game: Game) -> Floats:
    """An array [end, piece, sensor] of the ranges of effort that may be inducible; NaN for one that is not.

    Where pay is more than the cost, it jumps at zero effort, so idling is a piece of its own.
    """
    pool = game.pool
    nothing = np.zeros(pool.n)
    if not game.contract.is_first_best:
        return np.array([[nothing, nothing + TINY], [nothing, pool.curves.top]])
    if pool.envelope is None:
        return np.array([[nothing], [pool.curves.top]])
    return pool.envelope.efforts


def curve_lengths(curves: Curves, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Efforts [sample, sensor] from low to high, and how far along its curve each lies.

    A step's length is the rise in the log of the cost, plus the fall in the log of the noise. Grids that are
    even in that length suit any formula, whatever its unit of effort.
    """
    shares = np.union1d(np.linspace(0, 1, _SAMPLES // 4), np.geomspace(_NEARLY_NONE, 1, _SAMPLES) ** 0.5)
    effort = np.minimum(low + shares[:, None] * (high - low), high)
    effort[-1] = high
    cost, noise = curves.values(effort)
    floor = np.maximum(noise[-1], TINY)
    dearer = np.log(cost - min(np.nanmin(cost), 0.0) + (cost[-1] - cost[0]) / _WIDEST_FALL + TINY)
    quieter = -np.log(np.clip(noise, floor, _WIDEST_FALL * floor))
    steps = np.nan_to_num(np.abs(np.diff(dearer, axis=0)) + np.abs(np.diff(quieter, axis=0)), posinf=0.0)
    steps += _NEARLY_NONE  # so that the length rises even where a curve is flat
    return effort, np.concatenate([np.zeros((1, len(low))), steps.cumsum(axis=0)])


def interpolated(at: Floats, known: Floats, values: Floats) -> Floats:
    """Linear interpolation within each column. The `known` points rise, and are few."""
    cell = np.zeros(at.shape, dtype=np.intp)
    for inner_point in known[1:-1]:
        cell += at >= inner_point
    start, end, first, last = (
        np.take_along_axis(table, cell + step, axis=0) for table in (known, values) for step in (0, 1)
    )
    share = np.nan_to_num(np.clip((at - start) / (end - start), 0, 1))
    return np.where(share == 1, last, first + share * (last - first))
