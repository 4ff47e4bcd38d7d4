"""What it costs to treat unlike sensors as the average one."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from contract_opt.design.evaluate import evaluate
from contract_opt.design.solve import closed_form, solve
from contract_opt.errors import NotApplicableError
from contract_opt.problem.problem import Problem
from contract_opt.sensors.columns import as_list
from contract_opt.sensors.pool import Group
from contract_opt.sensors.sensors import Sensors, pool_of
from contract_opt.studies.scenarios import scenario


def heterogeneity_study(
    name: str = "lognormal",
    *,
    spreads: Iterable[float] = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0),
    n: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """The paper's contract for a scenario's average sensor, offered to all, beside the true optimum.

    `planned` is the budget that the formula promises. `budget` and `mse_ratio` (over the target) are what
    it brings about if everyone takes part; `opt_outs` is the share who would not. `safe_budget` has the
    common delta raised until nobody would.
    """
    rows = [
        {"spread": spread} | _judged(scenario(name, n=n, spread=spread, seed=seed))
        for spread in as_list(spreads)
    ]
    return pd.DataFrame(rows)


def _judged(problem: Problem) -> dict[str, float]:
    planned = closed_form(problem.replace(sensors=_average(problem.sensors)))
    played = evaluate(problem, planned.contract)
    shortfall = max((problem.sensors.cost_at(played.effort) - played.payment).max(), 0.0)
    return {
        "optimal": solve(problem).budget,
        "planned": planned.budget,
        "budget": played.budget,
        "mse_ratio": played.mse / problem.target,
        "opt_outs": float(played.opts_out.mean()),
        "safe_budget": played.budget + problem.sensors.n * shortfall,
    }


def _average(sensors: Sensors) -> Sensors:
    """As many sensors, each with the mean of every parameter."""
    [group, *others] = pool_of(sensors).groups
    if others or not isinstance(group, Group):
        raise NotApplicableError("Sensors with different formulas have no average. Choose another scenario.")
    parameters = {name: np.mean(column) for name, column in group.parameters.items()}
    alpha, limit = np.mean(group.alpha), np.mean(group.max_effort)
    return Sensors(group.cost.text, group.noise.text, parameters, alpha=alpha, n=group.n, max_effort=limit)
