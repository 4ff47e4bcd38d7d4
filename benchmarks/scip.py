"""SCIP beside `dual`, on ordinary sensors."""

from collections.abc import Iterable
from time import process_time

from measure import duration, ratio, table
from ordinary import ordinary_problem

import contract_opt as co

GAP = 1e-4  # at which SCIP stops
CASES = (
    *(((), n) for n in (30, 300)),
    *(((option,), 30) for option in ("weights", "recruit", "panel", "regression", "posted")),
    *(((option,), 5) for option in ("risk", "uncertainty")),
    (("menu",), 3),
)


def timed(options: tuple[str, ...], n: int, solver: str, **limits: float) -> tuple[co.Design, float]:
    """A design for a fresh problem, and the CPU seconds that it took, certificate included."""
    problem = ordinary_problem(n, options)
    began = process_time()
    return co.solve(problem, solver, **limits), process_time() - began


def row(options: tuple[str, ...], n: int) -> list[str]:
    """Both times, SCIP's budget over `dual`'s, and SCIP's gap by its own bound."""
    dual, quick = timed(options, n, "dual")
    known = [", ".join(options) or "plain", str(n), duration(quick)]
    try:
        scip, slow = timed(options, n, "scip", gap=GAP)
    except co.SolverError:
        return [*known, "no design", "", "", ""]
    excess, gap = scip.worst_budget / dual.worst_budget - 1, 1 - scip.solver_bound / scip.worst_budget
    return [*known, duration(slow), ratio(slow / quick), f"{excess:.0e}", f"{gap:.0e}"]


def beside_dual(cases: Iterable[tuple[tuple[str, ...], int]] = CASES) -> str:
    """A row for each pair of options and number of sensors."""
    for solver in ("dual", "scip"):  # imports and derivatives are not timed
        timed((), 3, solver)
    heading = ["options", "sensors", "`dual`", "`scip`", "ratio", "SCIP's excess", "SCIP's own gap"]
    return table(heading, [row(*case) for case in cases])


if __name__ == "__main__":
    print(beside_dual())
