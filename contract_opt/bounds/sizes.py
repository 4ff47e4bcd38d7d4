"""The bound over every size of a drawn panel. Objectives here are a round's budget, or the own error."""

from collections.abc import Iterable

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.first_best.relaxation import Separable
from contract_opt.bounds.regions import LARGEST
from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.relaxations import Bound, best_bound
from contract_opt.engine.limit import Limit
from contract_opt.engine.tolerances import EXACT_GAP, ROUNDING
from contract_opt.problem.game import Game

FEWEST = 2  # the first size in every array


def label_of(size: int) -> str:
    """Under which a size's own evidence is kept."""
    return f"panel_size={size}"


def of_a_round(game: Game, objective: float) -> float:
    """From the objective of one size's game, which sums pay over the whole pool."""
    return float(game.goal.ordered(game.goal.stated_pay(objective), objective)[0])


def in_the_game(game: Game, objective: float) -> float:
    """The inverse of `of_a_round`."""
    fixed = of_a_round(game, 0.0)
    return (objective - fixed) / (of_a_round(game, 1.0) - fixed)


class SizeBounds:
    """First-best bounds for all sizes, from one Lagrangian: a panel's figures are the pool's means."""

    def __init__(self, game: Game) -> None:
        goal, curves = game.goal, game.pool.curves
        self.relaxation, self._goal = Separable(game), goal
        self._sizes = sizes = np.arange(FEWEST, game.pool.n + 1.0)
        self._fixed = goal.stated_pay(0.0)  # what a round costs before anyone is paid
        limit = goal.target if goal.has_a_budget else goal.limit
        budgets = self._fixed + sizes * curves.map(game.contract.idle_pay).mean()
        objectives, used = goal.ordered(budgets, curves.least_noise.mean() / sizes)
        self.bounds: Floats = np.where(used <= limit * (1 + ROUNDING), objectives, np.inf)

    def raise_by(self, multipliers: Iterable[float]) -> None:
        """Weak duality, for the mean sensor: its pay is budget / size, and its noise is error × size."""
        goal, sizes, whole = self._goal, self._sizes, self.relaxation.whole()
        for multiplier in sorted({k for k in multipliers if 0 < k < np.inf}):
            values = self.relaxation.lagrangian.options(multiplier, whole).value
            mean_value = (np.minimum(values, LARGEST) / len(values)).sum()  # their own sum could overflow
            if goal.has_a_budget:
                found = Limit(True, (goal.target - self._fixed) / sizes).bound(mean_value, multiplier) / sizes
            else:
                found = self._fixed + sizes * Limit(False, goal.limit * sizes).bound(mean_value, multiplier)
            self.bounds = np.fmax(self.bounds, found)

    def below(self, objective: float) -> list[int]:
        """The sizes that could still beat an objective, the most promising first."""
        places = np.flatnonzero(self.bounds < objective * (1 - EXACT_GAP))
        return (places[np.argsort(self.bounds[places], kind="stable")] + FEWEST).tolist()


def bound_over_sizes(game: Game, chosen: Game, evidence: Evidence, ceiling: float) -> Bound:
    """The least bound of any size. The ceiling and the result are in the units of the chosen size's game."""
    assert game.with_size is not None
    shared, least = SizeBounds(game), of_a_round(chosen, ceiling)
    shared.raise_by(evidence.multipliers)
    used_a_grid = shared.relaxation.lagrangian.pieces_were_scanned
    chosen_size = chosen.estimator.panel_size or chosen.pool.n
    for place in np.argsort(shared.bounds).tolist():
        bound, size = float(shared.bounds[place]), place + FEWEST
        if bound >= least * (1 - EXACT_GAP):
            return Bound(in_the_game(chosen, min(least, bound)), used_a_grid)
        sized, own = chosen, Evidence(proofs=evidence.proofs)
        if size != chosen_size:
            if label_of(size) not in evidence.alternatives:
                least = bound
                break
            sized, own = game.with_size(size), evidence.alternatives[label_of(size)]
        checked = best_bound(sized, own, in_the_game(sized, least))
        least = min(least, max(bound, of_a_round(sized, checked.objective)))
        used_a_grid |= checked.used_a_grid
    return Bound(in_the_game(chosen, least), used_a_grid)
