"""Which of the paper's conditions a problem's curves meet."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from contract_opt.arrays import HUGE, Flags, Floats, quiet
from contract_opt.bounds.first_best.limits import require_reachable
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.contracts.terms import aligned, columns_of
from contract_opt.curves.curves import Curves
from contract_opt.design.solve import solve
from contract_opt.estimators.estimate import own_share
from contract_opt.problem.problem import Problem, game_of
from contract_opt.solvers import closed_form as paper

_SHARES = np.geomspace(1e-24, 1, 960)[:, None]
_CONDITIONS = {
    "finite noise": ("Assumption 2", "η is finite at zero effort"),
    "smooth cost": ("Assumption 3", "f′ is finite at zero effort"),
    "unbounded cost": ("Proposition 2", "f grows without limit, or effort is limited"),
    "effort pays": ("Corollary 2", "αγcη′(0) + f′(0) < 0"),
    "convex": ("Corollary 2", "αγcη″ + f″ ≥ 0 at every effort"),
    "strictly convex": ("Propositions 3, 4, 8", "αγcη″ + f″ > 0 at every effort"),
    "identical": ("Corollaries 1, 3, 4; Propositions 7, 8", "all sensors have the same curves"),
}


@quiet
def conditions(problem: Problem, gamma: ArrayLike | None = None) -> pd.DataFrame:
    """A row for each condition: whether it `holds`, for how many sensors it fails, and the first of those.

    Curvature is read on a grid of efforts up to 1e12.

    Parameters
    ----------
    problem : Problem
        One whose curves are formulas.
    gamma : float or array_like, optional
        The fine at which to test them. By default the paper's for identical sensors, and otherwise the
        optimal one under equal weights.
    """
    pool = game_of(problem).pool
    pool.require_formulas("conditions")
    curves, n = pool.curves, pool.n
    contract = aligned(QuadraticContract(_usual_gamma(problem) if gamma is None else gamma, 0.0), pool)
    met = curves.map(_met, contract.gamma * own_share(1 / n), size=500)
    rows = [
        (*words, bool(holds.all()), int((~holds).sum()), "" if holds.all() else pool.names[holds.argmin()])
        for words, holds in zip(_CONDITIONS.values(), (*met, curves.kind == curves.kind[0]), strict=True)
    ]
    columns = ["used by", "statement", "holds", "failures", "first failure"]
    return pd.DataFrame(rows, pd.Index(list(_CONDITIONS), name="condition"), columns)


def _usual_gamma(problem: Problem) -> Floats:
    goal: dict[str, Any] = {problem.goal: problem.target}
    plain = Problem(problem.sensors, shared_variance=problem.shared_variance, **goal)
    game = game_of(plain)
    if not game.pool.curves.identical:
        return columns_of(solve(plain).contract)["gamma"]
    require_reachable(game)
    return paper.optimal_gamma(game.pool.curves.one(0), paper.symmetric_effort(game), game.pool.n)[0]


def _met(curves: Curves, slope: Floats) -> tuple[Flags, ...]:
    zero, far = np.zeros(curves.n), np.full(curves.n, HUGE)
    grid = _SHARES * np.minimum(curves.top, 1e12)
    cost_bend, noise_bend, fall = curves.function("cost_curvature", "noise_curvature", "noise_fall")(grid)
    bend, size = cost_bend + slope * noise_bend, np.abs(cost_bend) + slope * np.abs(noise_bend)
    convex = ~(bend < -1e-12 * size).any(axis=0)
    flat = (bend <= 0) & (fall > 1e-200)  # beyond this, a zero is an underflow
    farthest = curves.value("cost", far)
    unbounded = ~(farthest < np.inf) | (farthest > (1 + 1e-6) * curves.value("cost", np.sqrt(far)))
    return (
        np.isfinite(curves.value("noise", zero)),
        np.isfinite(curves.value("cost_slope", zero)),
        unbounded | (curves.top < HUGE),
        slope > curves.price(zero) + 1e-40 * (slope == 0),
        convex,
        convex & ~flat.any(axis=0),
    )
