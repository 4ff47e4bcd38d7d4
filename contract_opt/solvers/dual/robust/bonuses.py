"""The best bonuses under uncertainty. See "Designs under a cap" in docs/theory/uncertainty.md.

1. The best bonuses for the noisiest sensors alone give a first design, and show where the worst cases lie.
2. Tailored terms are designed again by a stand-in that knows what the quietest case is paid. Its bound is the
   proof. A posted offer's proof is a branch and bound over its two terms.
3. A local method improves the best design against the whole worst case.

The second step needs replies that a first-order condition settles. Without it, the proof is the ordinary one
for the noisiest sensors.
"""

from functools import partial

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.robust.points import certain_game, dearest_point, noisiest_point, ranges_of
from contract_opt.bounds.robust.relaxations import IN_ONE_CASE, RobustBonuses, can_bound_rents
from contract_opt.bounds.robust.two_cases import two_case_game
from contract_opt.engine import watch
from contract_opt.engine.proof import Proof
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.coupled import method as coupled
from contract_opt.solvers.dual.posted import method as posted
from contract_opt.solvers.dual.robust.fitting import Designer, Fitted, fitted
from contract_opt.solvers.dual.robust.polish import TermsPolish
from contract_opt.solvers.dual.robust.posted_bonus import OfferPolish, OfferSearch
from contract_opt.solvers.dual.robust.stand_in import STAND_IN_GAP, StandIn
from contract_opt.solvers.insuring import Insured

_MOST_SENSORS_FOR_RENTS = 1000  # following a bonus into the quietest case takes a millisecond or two for each
_MOST_SOLVES, _MOST_POLISHES = 14, 4  # to meet the goal exactly; a polish starts much nearer to it


def robust_bonuses(game: Game, ceiling: float) -> tuple[list[Fitted], Evidence]:
    """Valid designs, the best first, and the evidence for a bound up to the ceiling."""
    search = _BonusSearch(game, ceiling)
    with watch.subproblem():
        proofs = search.run()
    return search.designs, Evidence(proofs=proofs)


class _BonusSearch:
    """`designs` holds the valid ones so far, the best first."""

    def __init__(self, game: Game, ceiling: float) -> None:
        self._game, self._ceiling = game, ceiling
        self.designs: list[Fitted] = []

    def run(self) -> tuple[Proof, ...]:
        """The three steps. Returns the proofs."""
        game = self._game
        self._add(StandIn(game, noisiest_point(game), partial(certain_game, game)).design, _MOST_SOLVES)
        noisiest, quietest, dearest = points = self._worst_points()
        if self._only_the_cap_binds():
            return self._proofs_in_one_case(noisiest)
        if game.pool.n > _MOST_SENSORS_FOR_RENTS or not can_bound_rents(game, points, self._most_error):
            self._polish_the_best()
            return self._proofs_in_one_case(noisiest)
        if game.offer == "posted":
            return (self._search_offers([noisiest, quietest, dearest]),)
        return (self._search_tailored(noisiest, quietest),)

    @property
    def _objective(self) -> float:
        """Of the best design that is known."""
        return min([self._ceiling, *(design.insured.objective for design in self.designs)])

    @property
    def _most_error(self) -> float:
        """Of any design that could be the best."""
        if self._game.goal.has_a_budget:
            return self._objective
        return self._game.goal.limit

    def _only_the_cap_binds(self) -> bool:
        """Whether tailored terms are as accurate as the cap allows, with money to spare."""
        game = self._game
        return (
            game.offer != "posted"
            and game.goal.has_a_budget
            and bool(self.designs)
            and self.designs[0].is_slack
        )

    def _search_tailored(self, noisiest: Floats, quietest: Floats) -> Proof:
        game = self._game
        game_at = partial(two_case_game, game, quietest=quietest, most_error=self._most_error)
        self._add(StandIn(game, noisiest, game_at).design, _MOST_SOLVES)
        self._polish_the_best()
        stand_in = two_case_game(game, noisiest, quietest, self._most_error)
        with watch.limited(gap=max(STAND_IN_GAP, watch.wanted_gap())):
            [proof] = coupled.evidence_for(stand_in, self._objective).proofs
        return RobustBonuses.proof_of(proof, [noisiest, quietest], self._most_error)

    def _search_offers(self, points: list[Floats]) -> Proof:
        """The polish is local, so the tree's most promising offer is a second start for it."""
        self._polish_the_best()
        search = OfferSearch(self._game, points, self._most_error, self._objective)
        proof = search.run()
        if (start := search.most_promising_offer()) is not None:
            self._polish(start)
        return proof

    def _proofs_in_one_case(self, point: Floats) -> tuple[Proof, ...]:
        """The ordinary bound for the sensors of one point, which leaves out what other cases are paid."""
        search = posted if self._game.offer == "posted" else coupled
        proofs = search.evidence_for(certain_game(self._game, point), self._objective).proofs
        return tuple(IN_ONE_CASE[proof.relaxation].proof_of(proof, [point]) for proof in proofs)

    def _worst_points(self) -> list[Floats]:
        """The noisiest, the quietest and the dearest, for the best design if there is one."""
        game = self._game
        if self.designs:
            noisiest, quietest, dearest = self.designs[0].insured.worst_points
        else:
            noisiest, quietest, dearest = noisiest_point(game), -noisiest_point(game), dearest_point(game)
        # A parameter that moves no noise, such as a fee, can be at its dearest in the noisiest case too.
        return [np.where(ranges_of(game).noisiest == 0, dearest, noisiest), quietest, dearest]

    def _polish_the_best(self) -> None:
        if self.designs:
            self._polish(self.designs[0].insured)

    def _polish(self, start: Insured) -> None:
        """The start need not be valid. Tailored terms for many kinds are left as they are."""
        if not start.contract.bonus.any() or watch.out_of_time():
            return
        if (polish := TermsPolish(self._game, start)).is_quick:
            self._add(polish.design, _MOST_POLISHES)
        elif OfferPolish.suits(self._game):
            self._add(OfferPolish(self._game, start).design, _MOST_POLISHES)

    def _add(self, designer: Designer, most_designs: int) -> None:
        """Keeps the designer's best design for the real goal."""
        if (design := fitted(designer, most_designs)) is not None:
            self.designs = sorted([*self.designs, design], key=lambda each: each.insured.objective)
