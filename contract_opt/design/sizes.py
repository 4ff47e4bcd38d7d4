"""How many sensors to draw. Each size is a problem of its own, for any method."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from contract_opt.bounds.sizes import size_bounds
from contract_opt.design.result import Design, evidence_of, judged, objective_of
from contract_opt.errors import ContractOptError, InfeasibleError, NotApplicableError
from contract_opt.problem.problem import Problem, game_of

_AT_ONCE = 7
_MOST_SIZES = 60


def best_size(problem: Problem, solve: Callable[[Problem], Design]) -> Design:
    """Closes in on the best size, and then tries those that the bound does not rule out."""
    game, search = game_of(problem), _Sizes(problem, solve)
    possible = np.flatnonzero(size_bounds(game, ()) < np.inf) + 2
    fewest, most = (possible[0], possible[-1]) if len(possible) else (2, game.pool.n)
    while True:
        for size in np.geomspace(fewest, most, _AT_ONCE).round().astype(int).tolist():
            search.visit(size)
        tried = sorted(search.objectives)
        place = tried.index(search.best)
        if most - fewest <= 2 or not search.designs:
            break
        fewest, most = tried[max(place - 1, 0)], tried[min(place + 1, len(tried) - 1)]
    while len(search.objectives) < _MOST_SIZES // (1 if game.contract.pays_cost else 3):
        bounds = size_bounds(game, search.multipliers)
        bounds[np.array(list(search.objectives)) - 2] = np.inf
        if not bounds.min() < search.least * (1 - 1e-9):
            break
        search.visit(int(bounds.argmin()) + 2)
    if not search.designs:
        raise min(
            search.errors, key=lambda error: error.best if isinstance(error, InfeasibleError) else np.inf
        )
    design = search.designs[search.best]
    evidence = evidence_of(design)
    evidence = replace(evidence, multipliers=(*evidence.multipliers, *search.multipliers), exhaustive=False)
    return judged(
        problem,
        design.contract,
        design.effort,
        design.solver,
        evidence,
        design.marginal_cost,
        size=search.best,
    )


class _Sizes:
    def __init__(self, problem: Problem, solve: Callable[[Problem], Design]) -> None:
        self.problem, self.solve = problem, solve
        self.objectives: dict[int, float] = {}
        self.designs: dict[int, Design] = {}  # only the best is kept, since each is as large as the pool
        self.errors: list[ContractOptError] = []
        self.multipliers: tuple[float, ...] = ()

    @property
    def best(self) -> int:
        return min(self.objectives, key=lambda size: (self.objectives[size], size))

    @property
    def least(self) -> float:
        return self.objectives[self.best]

    def visit(self, size: int) -> None:
        if size in self.objectives:
            return
        self.objectives[size] = np.inf
        try:
            design = self.solve(self.problem.replace(panel_size=size))
        except ContractOptError as error:
            if isinstance(error, NotApplicableError):
                raise
            self.errors.append(error)
            return
        self.objectives[size] = objective_of(design)
        self.multipliers += evidence_of(design).multipliers[:1]
        if self.best == size:
            self.designs = {size: design}
