"""One run of SCIP on a Pyomo model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.engine import watch
from contract_opt.engine.tolerances import PRUNING_GAP
from contract_opt.solvers.scip.translation import Translation

# Without a time_limit, work is limited by a count, so that the answer does not depend on the clock. A node
# takes time in proportion to the rows, and this many in all nodes take from five to thirty seconds.
_ROWS_IN_ALL_NODES = 60_000
_GAP = PRUNING_GAP / 2  # which leaves room for the refinement within a proof's gap
_SETTINGS = {
    # The objective is only right to about this, so it is below the gap. In trouble SCIP asks its LP solver
    # for a thousandth of a tolerance, which prints complaints below 1e-10. Hence also the next two.
    "numerics/feastol": 1e-7,
    "propagating/obbt/dualfeastol": 1e-7,
    "constraints/nonlinear/tightenlpfeastol": False,
    "constraints/nonlinear/branching/external": True,  # so that the integers' priority is heeded
    "timing/clocktype": 2,  # a time_limit is on the wall clock
}


@dataclass(frozen=True)
class ScipRun:
    """How it ended."""

    status: str  # SCIP's word
    has_solution: bool
    bound: float  # on the objective, in the model's units

    @property
    def is_infeasible(self) -> bool:
        """Whether SCIP has shown that the model has no solution."""
        return self.status == "infeasible"

    @property
    def was_cut_short(self) -> bool:
        """Whether a limit ended the search before the gap had closed."""
        return self.status in ("timelimit", "totalnodelimit", "memlimit")


def run_scip(model: Any, verbose: bool) -> ScipRun:
    """Leaves SCIP's best solution in the model, if it finds any."""
    translation = Translation(model)
    scip = translation.scip
    scip.hideOutput(not verbose)
    scip.setParams(_SETTINGS | _limits(scip.getNConss()))
    with watch.searching() as report:
        scip.optimizeNogil()  # so that the display of progress keeps running
        report(scip.getNTotalNodes(), scip.getPrimalbound(), scip.getDualbound())
    if scip.getStatus() == "userinterrupt":  # SCIP takes Ctrl-C for itself
        raise KeyboardInterrupt
    if scip.getNSols():
        translation.load(scip.getBestSol())
    bound = scip.getDualbound()
    if scip.isInfinity(abs(bound)):
        bound = np.copysign(np.inf, bound)
    return ScipRun(scip.getStatus(), bool(scip.getNSols()), float(bound * translation.objective_unit))


def _limits(rows: int) -> dict[str, float]:
    """The user's gap, and the user's time or else a count of nodes."""
    limits = {"limits/gap": max(watch.wanted_gap(), _GAP), "limits/absgap": _GAP / 10}
    if (seconds := watch.seconds_left()) < np.inf:
        return limits | {"limits/time": min(seconds, 1e20)}
    return limits | {"limits/totalnodes": _ROWS_IN_ALL_NODES // max(rows, 1)}
