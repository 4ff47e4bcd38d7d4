"""One bonus for all, under uncertainty: branch and bound for the bound, and SLSQP for the design.

See "Bounds under a cap" and "Designs under a cap" in docs/theory/uncertainty.md.
"""

from collections.abc import Sequence

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.robust.bonus_replies import replies_are_unique
from contract_opt.bounds.robust.posted_bonus import SCALE, TOLERANCE, OfferBox, PostedBonus
from contract_opt.bounds.robust.relaxations import RobustPostedBonus
from contract_opt.engine.proof import Cut, Proof
from contract_opt.engine.tree import Relaxed, Structure, branch_and_bound
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.robust.slsqp import CAP_MARGIN, slsqp_minimum
from contract_opt.solvers.insuring import Insured, insured_bonus

_MOST_NODES, _NODES_TIMES_SENSORS = 1600, 120_000  # about a second of work
_WORTH_A_SECOND_START = 0.02  # a smaller gap is more likely the boxes' own
_BATCHES = 30  # of nodes; NumPy's time for each one dominates, and the tree is about half as deep
_NARROWEST = 2e-4  # a box across which incentives change less is as good as a point
_STRIDE = 4.0  # the factor by which a cut moves into a range that reaches zero or infinity
_MOST_SENSORS = 5000  # for SLSQP, which has a constraint for each
_FURTHEST = 3.0  # in logs, that SLSQP may move a term


class OfferSearch(Structure[OfferBox, None]):
    """It finds no designs. It halves boxes of offers until none can beat a known objective by much."""

    relaxation: PostedBonus
    pruning_gap = 5e-3  # the gap shrinks only as fast as the boxes, so a smaller one takes many more

    def __init__(self, game: Game, points: list[Floats], most_error: float, objective: float) -> None:
        self.relaxation, self.objective = PostedBonus(game, points, most_error), objective
        self._game, self._points, self._most_error = game, points, most_error
        self.most_nodes = min(_NODES_TIMES_SENSORS // game.pool.n, _MOST_NODES)
        self.nodes_at_once = self.most_nodes // _BATCHES
        self._variance = self.relaxation.most_total / game.pool.n  # of a typical sensor
        self._latest: list[tuple[float, OfferBox]] = []

    def run(self) -> Proof:
        """Searches, and returns the proof."""
        return RobustPostedBonus.proof_of(branch_and_bound(self).proof, self._points, self._most_error)

    def most_promising_offer(self) -> Insured | None:
        """The middle of the box of least bound, if it could clearly beat the known objective."""
        bound, box = min(self._latest, key=lambda pair: pair[0], default=(np.inf, OfferBox()))
        if bound >= self.objective * (1 - _WORTH_A_SECOND_START) or box.tolerance[1] == np.inf:
            return None
        game, tolerance = self._game, np.mean(box.tolerance)
        bonus = min((box.scale[0] + self.relaxation.most_scale(box)) / 2 / tolerance, game.contract.strongest)
        on_the_residual, everyone = (
            tolerance * np.sqrt(game.estimator.shares(game.pool.n)[0]),
            np.ones(game.pool.n),
        )
        return insured_bonus(
            game, bonus * everyone, on_the_residual * everyone, np.minimum(game.pool.curves.top, 1.0)
        )

    def relax(self, region: OfferBox, parent: Relaxed[None] | None) -> Relaxed[None]:
        return self.relax_all([region], [parent])[0]

    def relax_all(
        self, regions: Sequence[OfferBox], parents: Sequence[Relaxed[None] | None]
    ) -> list[Relaxed[None]]:
        bounds = self.relaxation.bounds(regions).tolist()
        if min(bounds) < np.inf:
            self._latest = list(zip(bounds, regions, strict=True))
        return [Relaxed(bound, (), None) for bound in bounds]

    def repair(self, region: OfferBox, relaxed: Relaxed[None]) -> None:
        """An offer is dear to insure, so only the most promising one is, once the search has ended."""

    def cut(self, region: OfferBox, relaxed: Relaxed[None]) -> Cut | None:
        """Halves the side across which a typical sensor's incentive changes more."""
        (narrowest, widest), least, most = (
            region.tolerance,
            region.scale[0],
            self.relaxation.most_scale(region),
        )
        if widest == np.inf:
            return TOLERANCE, max(2 * narrowest, np.sqrt(self._variance))
        by_scale = np.log(most / max(least, most / _STRIDE**2))
        by_tolerance = (widest**2 - narrowest**2) / (2 * self._variance)
        if max(by_tolerance, by_scale) < _NARROWEST:
            return None
        if by_tolerance > by_scale or not least < most:
            return TOLERANCE, (narrowest + widest) / 2
        return SCALE, max(np.sqrt(least * most), most / _STRIDE)


class OfferPolish:
    """SLSQP over the base and the logs of the bonus and the tolerance, against the true worst case."""

    def __init__(self, game: Game, start: Insured) -> None:
        self._game, self._start = game, start
        self._money = float(np.abs(start.payment).mean()) or 1.0
        self._x = np.array([start.contract.base[0] / self._money, 0.0, 0.0])
        self._latest: dict[tuple[float, float], Insured] = {}

    @classmethod
    def suits(cls, game: Game) -> bool:
        """Other replies take a global search each, which is too slow here."""
        return (
            game.offer == "posted" and game.pool.n <= _MOST_SENSORS and replies_are_unique(game.pool.curves)
        )

    def design(self, shift: float) -> Insured:
        """A positive shift spends more, or asks for less error. Each call starts from the last one's end."""
        bounds = [(self._game.contract.least_payment / self._money, np.inf), *[(-_FURTHEST, _FURTHEST)] * 2]
        loosening = shift if self._game.goal.has_a_budget else -shift
        self._x = slsqp_minimum(
            lambda trials: np.array([self._figures(x) for x in trials]), self._x, bounds, loosening
        )
        return self._insured(*self._x[1:])

    def _insured(self, log_bonus: float, log_tolerance: float) -> Insured:
        """Trials that differ only in the base share one."""
        if (key := (log_bonus, log_tolerance)) not in self._latest:
            terms = self._start.contract
            bonus, tolerance = terms.bonus * np.exp(log_bonus), terms.tolerance * np.exp(log_tolerance)
            self._latest = {key: insured_bonus(self._game, bonus, tolerance, self._start.effort)}
        return self._latest[key]

    def _figures(self, x: Floats) -> Floats:
        """The objective, the room in the goal and under the cap, and each sensor's least utility."""
        game, kind, base, insured = self._game, self._game.contract, x[0] * self._money, self._insured(*x[1:])
        worst = insured.worst
        objective, used = game.goal.ordered((base + worst.most_payment).sum(), worst.own_error)
        under_the_cap = (kind.most_payment - base - insured.contract.bonus[0]) / kind.strongest - CAP_MARGIN
        utility = (base + worst.least_utility) / self._money
        return np.r_[
            objective / abs(self._start.objective), 1 - used / game.goal.limit, under_the_cap, utility
        ]
