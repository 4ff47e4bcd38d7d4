"""Every method on one problem."""

from collections.abc import Iterable

import pandas as pd

from contract_opt.design.settings import SolveLimits, watched
from contract_opt.design.solve import require_feasible
from contract_opt.errors import unknown
from contract_opt.problem.problem import Problem, game_of
from contract_opt.sensors.columns import as_list
from contract_opt.solvers.methods import METHODS
from contract_opt.studies.outcome import WORST, outcome

AGREEMENT = 1e-6
USUAL = ("closed_form", "ipopt", "cvxpy", "dual")  # SCIP is an extra, and can take far longer than these


def compare(
    problem: Problem,
    *,
    solvers: str | Iterable[str] = USUAL,
    time_limit: float | None = None,
    gap: float | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """A row for each method, all run independently. Raises InfeasibleError if the goal is out of reach.

    `difference` is how far the method's objective is above the best found, relatively. Where there is
    no design, `status` and `reason` say why. Under uncertainty the objective is the worst figure.

    Parameters
    ----------
    problem : Problem
        The problem that each method is given.
    solvers : str or iterable of str, optional
        The methods to run. By default they are "closed_form", "ipopt", "cvxpy" and "dual", and not "scip".
    time_limit, gap : float, optional
        As for `solve`, and for each method.
    progress : bool, optional
        As for `solve`.
    """
    limits, rows = SolveLimits.checked(time_limit, gap), []
    methods = as_list(solvers)
    for method in methods or [""]:
        if method not in tuple(METHODS):
            raise unknown("solver", method, METHODS)
    with watched(SolveLimits(), progress) as status:
        with watched(limits, False):
            require_feasible(problem)
        for method in methods:
            status.begin(method)
            # A problem remembers some of its work, so each method is timed on a fresh copy.
            rows.append(outcome(problem.replace, method, limits))
    frame = pd.DataFrame(rows, pd.Index(methods, name="method"))
    figures = ["budget", "mse"]
    if problem.uncertainty:
        figures += WORST
    frame = frame.reindex(columns=[*figures, "difference", "gap", "seconds", "status", "reason"])
    budget, mse = figures[-2:]
    objective, _ = game_of(problem).goal.ordered(frame[budget], frame[mse])
    excess = objective - objective.min()
    frame["difference"] = excess.where(~(excess > 0), excess / objective)
    return frame


def agree(comparison: pd.DataFrame) -> bool:
    """Whether some method gave a design, none failed, and all designs are equally good."""
    status = set(comparison["status"])
    return "certified" in status and "failed" not in status and comparison["difference"].max() <= AGREEMENT
