"""How many sensors to draw. Each size is a problem of its own, for any method."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.sizes import FEWEST, SizeBounds
from contract_opt.design.proving import evidence_for_sizes
from contract_opt.design.result import Design, evidence_of, judged, objective_of
from contract_opt.engine import watch
from contract_opt.errors import ContractOptError, InfeasibleError, NotApplicableError
from contract_opt.problem.problem import Problem, game_of

_AT_ONCE = 7  # sizes in each sweep, which then narrows the range to a third
_MOST_SOLVED = 60  # sizes; a third as many where pay is coupled, since each then takes far longer


def best_size(problem: Problem, solve: Callable[[Problem], Design]) -> Design:
    """Closes in on the best size, and then tries those that the bound does not rule out."""
    sizes = _Sizes(problem, solve)
    with watch.subproblem():
        sizes.close_in()
        sizes.try_the_rest()
        design = sizes.best_design()
        evidence = replace(
            evidence_of(design), multipliers=sizes.multipliers, alternatives=sizes.alternatives()
        )
    terms = design.contract, design.effort, design.solver
    return judged(problem, *terms, evidence, design.marginal_cost, size=sizes.best)


def reason_for_none(errors: list[ContractOptError]) -> ContractOptError:
    """Of the errors of several choices, that of the one which came nearest.

    A choice whose search failed, or ran out of time, may have a design. Then the goal is not out of reach.
    """
    return min(errors, key=lambda error: error.best if isinstance(error, InfeasibleError) else -np.inf)


class _Sizes:
    def __init__(self, problem: Problem, solve: Callable[[Problem], Design]) -> None:
        self._problem, self._game, self._solve = problem, game_of(problem), solve
        self._shared = SizeBounds(self._game)
        self._objectives: dict[int, float] = {}
        self._evidence: dict[int, Evidence] = {}
        self._design: Design | None = None  # only the best is kept, since each is as large as the pool
        self._errors: list[ContractOptError] = []
        self.multipliers: tuple[float, ...] = ()

    @property
    def best(self) -> int:
        return min(self._objectives, key=lambda size: (self._objectives[size], size))

    def close_in(self) -> None:
        """Sweeps of sizes, evenly spaced in logs, each between the neighbours of the best so far."""
        possible = np.flatnonzero(self._shared.bounds < np.inf) + FEWEST
        fewest, most = (possible[0], possible[-1]) if len(possible) else (FEWEST, self._game.pool.n)
        while True:
            for size in np.geomspace(most, fewest, _AT_ONCE).round().astype(int).tolist():
                self._visit(size)
            if most - fewest <= 2 or self._design is None or watch.out_of_time():
                return
            tried = sorted(self._objectives)
            place = tried.index(self.best)
            fewest, most = tried[max(place - 1, 0)], tried[min(place + 1, len(tried) - 1)]

    def try_the_rest(self) -> None:
        """The size of least bound first."""
        allowed = _MOST_SOLVED if self._game.contract.is_first_best else _MOST_SOLVED // 3
        while len(self._objectives) < allowed and not watch.out_of_time():
            untried = (size for size in self._promising() if size not in self._objectives)
            if (size := next(untried, None)) is None:
                return
            self._visit(size)

    def best_design(self) -> Design:
        """If no size has one, the reason is raised."""
        if self._design is None:
            raise reason_for_none(self._errors)
        return self._design

    def alternatives(self) -> dict[str, Evidence]:
        """Evidence for each other size that the shared bound does not rule out."""
        others = [size for size in self._promising() if size != self.best]
        return evidence_for_sizes(self._game, others, self._objectives[self.best], self._evidence)

    def _promising(self) -> list[int]:
        """The sizes that could beat the best by more than the user's gap."""
        return self._shared.below(self._objectives[self.best] * (1 - watch.wanted_gap()))

    def _visit(self, size: int) -> None:
        is_ruled_out_so_far = self._design is None and all(
            isinstance(e, InfeasibleError) for e in self._errors
        )
        if size in self._objectives or (watch.out_of_time() and not is_ruled_out_so_far):
            return
        self._objectives[size] = np.inf
        try:
            design = self._solve(self._problem.replace(panel_size=size))
        except NotApplicableError:
            raise
        except ContractOptError as error:
            self._errors.append(error)
            return
        self._objectives[size], self._evidence[size] = objective_of(design), evidence_of(design)
        multipliers = evidence_of(design).multipliers[:1]
        self.multipliers += multipliers
        self._shared.raise_by(multipliers)
        if self.best == size:
            self._design = design
