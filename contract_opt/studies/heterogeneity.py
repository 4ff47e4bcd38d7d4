"""What it costs to treat unlike sensors as the average one."""

from collections.abc import Iterable

import pandas as pd

from contract_opt.design.evaluate import evaluate
from contract_opt.design.solve import solve
from contract_opt.errors import InputError
from contract_opt.problem.problem import Problem
from contract_opt.sensors.columns import as_list
from contract_opt.studies.baselines import BASELINES, baseline_outcome, made_safe, planned_for_average
from contract_opt.studies.outcome import WORST
from contract_opt.studies.scenarios import scenario

_SPREADS = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)


def heterogeneity_study(
    name: str | Problem = "lognormal",
    *,
    spreads: Iterable[float] | None = None,
    n: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """The paper's contract for the average sensor, offered to all, beside designs for the real sensors.

    Parameters
    ----------
    name : Problem or str, default "lognormal"
        Your own problem, or the name of a scenario.
    spreads : list of float, optional
        For a scenario: how unlike its sensors are. By default six values from 0 to 1.
    n, seed : int
        For a scenario: the number of its sensors, and their seed.

    Returns
    -------
    pandas.DataFrame
        For a problem, a row for each baseline: `average` (the paper's contract), `average_safe` (the same
        with δ raised until nobody would leave), `posted`, `menu` and `tailored`. `rent` is the part of the
        `budget` that sensors keep, and `opt_outs` the share who would leave; the figures count them as
        staying. Where a baseline is refused or fails its certificate, `status` and `reason` say why.

        For a scenario, a row for each spread. `optimal` is the tailored budget, and `planned` the one that
        the formula promises. `budget`, `mse_ratio` (over the target) and `opt_outs` are those of `average`,
        and `safe_budget` is that of `average_safe`.
    """
    if isinstance(name, Problem):
        if spreads is not None or (n, seed) != (1000, 0):
            raise InputError("spreads, n and seed draw a scenario's sensors. With a Problem, leave them out.")
        return _by_baseline(name)
    rows = [
        {"spread": spread} | _against_optimum(scenario(name, n=n, spread=spread, seed=seed))
        for spread in as_list(_SPREADS if spreads is None else spreads)
    ]
    return pd.DataFrame(rows)


def _by_baseline(problem: Problem) -> pd.DataFrame:
    rows = [baseline_outcome(lambda: problem, baseline) for baseline in BASELINES]
    frame = pd.DataFrame(rows, pd.Index(list(BASELINES), name="baseline"))
    return frame.filter(["budget", "mse", *WORST, "rent", "opt_outs", "gap", "status", "reason"])


def _against_optimum(problem: Problem) -> dict[str, float]:
    planned = planned_for_average(problem)
    played = evaluate(problem, planned.contract)
    return {
        "optimal": solve(problem).budget,
        "planned": planned.budget,
        "budget": played.budget,
        "mse_ratio": played.mse / problem.target,
        "opt_outs": float(played.opts_out.mean()),
        "safe_budget": made_safe(played).budget,
    }
