"""Every method on one problem."""

import pandas as pd

from contract_opt.design.solve import require_feasible
from contract_opt.problem.problem import Problem
from contract_opt.solvers.methods import METHODS
from contract_opt.studies.outcome import outcome

AGREEMENT = 1e-6


def compare(problem: Problem) -> pd.DataFrame:
    """A row for each method, all run independently. Raises InfeasibleError if the goal is out of reach.

    `difference` is how far the method's objective is above the best found, relatively. Where there is
    no design, `status` and `reason` say why.
    """
    require_feasible(problem)
    frame = pd.DataFrame(
        [outcome(lambda: problem, method) for method in METHODS], pd.Index(list(METHODS), name="method")
    )
    objective = frame["mse" if problem.goal == "budget" else "budget"]
    excess = objective - objective.min()
    frame["difference"] = excess.where(~(excess > 0), excess / objective)
    return frame[["budget", "mse", "difference", "gap", "seconds", "status", "reason"]]


def agree(comparison: pd.DataFrame) -> bool:
    """Whether some method gave a design, none failed, and all designs are equally good."""
    status = set(comparison["status"])
    return "certified" in status and "failed" not in status and comparison["difference"].max() <= AGREEMENT
