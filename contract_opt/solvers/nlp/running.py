"""How IPOPT is run on the package's own programs, and how its results are read."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import HUGE, Floats
from contract_opt.curves.search import affordable
from contract_opt.engine import watch
from contract_opt.programs.members import limits_of
from contract_opt.programs.program import Program
from contract_opt.solvers.bridge.answer import load
from contract_opt.solvers.bridge.run import find_answer, time_option

_OPTIONS = {
    "tol": 1e-10,
    "max_iter": 300,
    "mumps_pivot_order": 6,  # QAMD, which copes with the one dense row and column
    "mumps_permuting_scaling": 0,  # the program is scaled already
    "mumps_scaling": 0,
}
_CONVERGED = (0, 1, 3)  # solved, acceptably solved, or stopped by tiny steps
_FAILURES = {  # IPOPT's own words for these name options that a user of `solve` cannot set
    -1: f"IPOPT did not converge in {_OPTIONS['max_iter']} iterations",
    2: "IPOPT found no point that meets every row",
    4: "IPOPT's iterates grew without limit",
}
_INSTANT = 1e-6  # seconds, since IPOPT takes no limit of zero

FROM_AFAR = {"mu_strategy": "monotone"}
FROM_NEARBY = {"mu_strategy": "monotone", "mu_init": 1e-6}  # a larger barrier would push the start away


class Runner:
    """Runs IPOPT, and remembers why it last failed."""

    def __init__(self, verbose: bool) -> None:
        self._verbose, self.failure = verbose, "it found no solution"

    def converges(self, program: Program, strategy: dict[str, Any]) -> bool:
        """The last point is left in the model, with its multipliers, whatever the answer."""
        model = program.model
        if not isinstance(model.component("dual"), pyo.Suffix):
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        answer = find_answer(model, _OPTIONS | strategy | _time_limit(), self._verbose)
        load(model, answer)
        if answer.status in _CONVERGED:
            return True
        self.failure = _FAILURES.get(answer.status, f"IPOPT says: {answer.message.strip().rstrip('.')}")
        return False


def _time_limit() -> dict[str, float]:
    """IPOPT's option for the time that the user has left, if there is a limit."""
    if (seconds := watch.seconds_left()) == np.inf:
        return {}
    return {time_option(): max(seconds, _INSTANT)}


def limit_costs(program: Program, most_cost: Floats) -> None:
    """Bounds each effort by its cost, which keeps IPOPT off exponential cliffs."""
    limit_efforts(program, program.pool.curves.map(affordable, most_cost))


def limit_efforts(program: Program, limits: Floats) -> None:
    """Lowers each effort's upper bound to its limit."""
    for effort, most in zip(program.model.effort.values(), limits.tolist(), strict=True):
        if most < min(HUGE, limits_of(effort)[1]):
            effort.setub(most)
