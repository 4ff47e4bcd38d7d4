"""One step for a menu: the quadratic program that approximates it near a point, solved by Clarabel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats
from contract_opt.curves.curves import Curves
from contract_opt.problem.game import Game
from contract_opt.problem.menus import Types


@dataclass(frozen=True)
class Point:
    slope: Floats
    rent: Floats
    effort: Floats  # [chooser, item], as are the next two
    noise: Floats
    envy: Floats
    pay: float
    total: float


@dataclass(frozen=True)
class Step:
    slope: Floats
    rent: Floats
    multiplier: float  # money per unit of total noise
    flow: Floats  # [chooser, item]: the multipliers of self-selection, in sensors
    broken: float  # by how much even the linearised constraints could not be met
    strain: float  # the sum of the multipliers, as the penalty counts them
    pushed: Floats  # +1 or −1 where a slope presses against a kink


def step_from(
    game: Game,
    types: Types,
    point: Point,
    pairs: Flags,
    upward: Flags,
    radius: float,
    penalty: float,
    last: Step | None,
    accuracy: float,
) -> Step | None:
    """The variables are relative changes of slope, changes of rent over the mean pay, and one shortfall."""
    from scipy import sparse

    t, slope, money = types.n, point.slope, point.pay / game.pool.n
    unit = np.maximum(slope, 1e-3 * np.median(slope[slope > 0]) if slope.any() else 1.0)
    low, high, works = _smooth_range(types, slope, upward)
    own = point.noise.diagonal()
    change = np.where(works, _noise_change(types, point.effort.diagonal(), slope), 0.0)
    i, j = np.nonzero(pairs)
    rows, ones = np.arange(len(i)), np.ones(len(i))
    by_item = own[j] - point.noise[i, j] + types.overlap * (own[i] - own[j] - slope[j] * change[j])
    by_chooser = types.overlap * slope[j] * change[i]
    entries = np.r_[by_item * unit[j] / money, by_chooser * unit[i] / money, ones, -ones, -ones]
    columns = np.r_[j, i, t + j, t + i, np.full(len(i), 2 * t)]
    selection = sparse.csc_matrix((entries, (np.tile(rows, 5), columns)), (len(i), 2 * t + 1))
    of_pay = np.r_[-types.count * slope * change * unit, types.count * money, 0] / point.pay
    of_total = np.r_[types.count * change * unit, np.zeros(t + 1)] / point.total
    objective, limited = game.goal.ordered(of_pay, of_total)
    objective[-1], limited[-1] = penalty, -1
    least = np.r_[
        np.maximum(-radius, (low - slope) / unit),
        -point.rent / money,
        0,
    ]
    most = np.minimum(radius, (high - slope) / unit)
    identity = sparse.identity(2 * t + 1, format="csc")
    matrix = sparse.vstack([selection, sparse.csc_matrix(limited), identity[:t], -identity], format="csc")
    room = (point.rent[i] - point.rent[j] - point.envy[i, j]) / money
    limits = np.r_[room, -game.goal.violation(point.pay, point.total, game.pool.n), most, -least]
    multiplier = last.multiplier if last else np.median(slope)
    objective_in_money = game.goal.ordered(point.pay, multiplier * point.total)[0]
    curvature = _curvature(types, point, change, last) * unit**2 / objective_in_money
    hessian = sparse.diags(np.r_[curvature, np.zeros(t + 1)], format="csc")
    if (solution := _solved(hessian, objective, matrix, limits, accuracy)) is None:
        return None
    x, duals = solution
    weight_of_pay, weight_of_total = game.goal.ordered(1.0, max(duals[len(i)], 1e-12))
    flow = np.zeros((t, t))
    flow[i, j] = duals[: len(i)] / weight_of_pay * game.pool.n
    moved = np.clip(slope + unit * x[:t], low, high)
    near = 1e-7 * unit
    pushed = 1.0 * (moved >= high - near) - 1.0 * ((moved <= low + near) & (low > 0))
    moved = np.select([pushed > 0, pushed < 0], [high, low], moved)
    multiplier = weight_of_total / point.total / (weight_of_pay / point.pay)
    rent = np.maximum(point.rent + money * x[t:-1], 0)
    return Step(moved, rent, float(multiplier), flow, x[-1], duals[: len(i) + 1].sum(), pushed)


def _smooth_range(types: Types, slope: Floats, upward: Flags) -> tuple[Floats, Floats, Flags]:
    """The slopes between which each type keeps idling, working or at its limit; and whether it works."""
    curves = types.curves
    starts = curves.price(np.zeros(types.n))
    starts = np.where(starts > 1e-20 * slope.max(), starts, 0.0)
    stops = np.where(np.isfinite(curves.max_effort), np.maximum(curves.price(curves.top), starts), np.inf)
    idles = (slope < starts) | ((slope == starts) & ~upward) | (curves.top == 0)
    limited = ~idles & ((slope > stops) | ((slope == stops) & upward))
    low = np.select([idles, limited], [0.0, stops], np.maximum(starts, 0.2 * slope * (starts == 0)))
    high = np.select([curves.top == 0, idles, limited], [np.inf, starts, np.inf], stops)
    return low, high, ~idles & ~limited


def _noise_change(types: Types, effort: Floats, slope: Floats) -> Floats:
    """dη/dk, from price(a) = k."""

    def change(curves: Curves, effort: Floats, slope: Floats) -> Floats:
        growth, fall = curves.function("growth", "noise_fall")(np.maximum(effort, TINY))
        return np.nan_to_num(-fall / (growth * slope), posinf=0.0, neginf=0.0)

    return types.curves.map(change, effort, slope)


def _curvature(types: Types, point: Point, change: Floats, last: Step | None) -> Floats:
    """The Lagrangian's second derivative in each slope, kept positive. Its small cross terms are left out."""
    plain = -types.count * change
    if last is None:
        return plain
    effort = point.effort
    inside = (effort > 0) & (effort < types.curves.top[:, None])
    changes = _noise_change(types, effort.T, point.slope[:, None] + 0 * effort).T * inside
    nudged = np.maximum(effort.diagonal(), TINY) * (1 + 1e-5) + 1e-9 * effort.max()
    slope = types.curves.price(nudged)
    bend = np.nan_to_num((_noise_change(types, nudged, slope) - change) / (slope - point.slope)) * (
        change != 0
    )
    curvature = plain + types.count * (last.multiplier - point.slope) * bend
    curvature += (last.flow * (change - changes)).sum(axis=0)
    return np.maximum(curvature, 0.05 * plain)


def _solved(
    hessian: Any, objective: Floats, matrix: Any, limits: Floats, accuracy: float
) -> tuple[Floats, Floats] | None:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # the threaded default is far slower on these
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    settings.iterative_refinement_enable = accuracy < 1e-7
    if not np.isfinite(np.r_[hessian.data, objective, matrix.data, limits]).all():
        return None
    cones = [clarabel.NonnegativeConeT(len(limits))]
    solution = clarabel.DefaultSolver(hessian, objective, matrix, limits, cones, settings).solve()
    return (np.array(solution.x), np.array(solution.z)) if "Solved" in str(solution.status) else None
