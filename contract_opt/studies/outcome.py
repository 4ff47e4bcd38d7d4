"""One solve as a row of a table, whatever becomes of it."""

from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from contract_opt.design.result import Design
from contract_opt.design.settings import SolveLimits
from contract_opt.design.solve import closed_form, solve
from contract_opt.errors import ContractOptError, InfeasibleError, InputError
from contract_opt.problem.game import Game
from contract_opt.problem.problem import Problem, game_of
from contract_opt.solvers.methods import method_named

# The columns, with the value that each has when there is no design.
BLANK: dict[str, Any] = {
    "status": "failed",
    "budget": np.nan,
    "mse": np.nan,
    "sensor_variance": np.nan,
    "marginal_cost": np.nan,
    "gap": np.nan,
    "proved": False,
    "seconds": np.nan,
    "reason": "",
}
WORST = ("worst_budget", "worst_mse")  # further columns, where parameters are uncertain


def outcome(build: Callable[[], Problem], method: str, limits: SolveLimits) -> dict[str, Any]:
    """The status is "certified", "infeasible", "refused" (bad input, or another method's job) or "failed"."""
    if method == "closed_form":
        return timed_row(build, lambda problem: figures(closed_form(problem)))
    # Loading the method is left out, so that the time is the solve's, not the import's.
    solved = partial(solve, solver=method, time_limit=limits.time_limit, gap=limits.gap, progress=False)
    return timed_row(build, lambda problem: figures(solved(problem)), method_named(method).require)


def timed_row(
    build: Callable[[], Problem],
    work: Callable[[Problem], dict[str, Any]],
    prepare: Callable[[Game], None] = lambda game: None,
) -> dict[str, Any]:
    """The row that `work` makes of the problem, or that of any failure, with `n` and the work's `seconds`."""
    n, began = 0, np.nan
    try:
        problem = build()
        game = game_of(problem)
        n = game.pool.n
        prepare(game)
        began = perf_counter()
        row = work(problem)
    except Exception as error:
        row = failure(error)
    return row | {"n": n, "seconds": perf_counter() - began}


def figure_columns(uncertain: bool) -> list[str]:
    """The columns of `BLANK` and, after the nominal figures, the worst ones if they are wanted."""
    columns = list(BLANK)
    after = columns.index("mse") + 1
    return [*columns[:after], *WORST, *columns[after:]] if uncertain else columns


def failure(error: BaseException) -> dict[str, Any]:
    statuses = ((InfeasibleError, "infeasible"), (InputError, "refused"), (BaseException, "failed"))
    status = next(status for kind, status in statuses if isinstance(error, kind))
    reason = str(error) if isinstance(error, ContractOptError) else f"{type(error).__name__}: {error}"
    return BLANK | {"n": 0, "status": status, "reason": " ".join(reason.split())}


def figures(design: Design) -> dict[str, Any]:
    found = {
        name: float(getattr(design, name)) for name in ("budget", "mse", "sensor_variance", "marginal_cost")
    }
    if design.problem.uncertainty:
        found |= {name: getattr(design, name) for name in WORST}
    certificate = design.certificate
    return BLANK | found | {"status": "certified", "gap": certificate.gap, "proved": bool(certificate.proved)}
