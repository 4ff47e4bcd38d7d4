"""The last step of any method under uncertainty: the fixed pay that keeps everyone in, whatever happens."""

from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.robust.bound import played
from contract_opt.bounds.robust.cases import balancing_shift
from contract_opt.contracts.terms import assembled, columns_of
from contract_opt.problem.extremes import Replies
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay

_EXACT = 2e-10


class Insured:
    """A contract that came with no fixed pay, and now has the least that will do."""

    def __init__(self, game: Game, bare: Replay) -> None:
        self.worst, self.effort, terms = bare.worst, bare.effort, columns_of(bare.contract)
        fixed = np.maximum(-self.worst.least_utility, game.contract.least_payment)
        if game.offer == "posted":
            fixed = np.full(game.pool.n, fixed.max())
        columns = {"gamma": terms.get("gamma"), "delta": fixed}
        if "bonus" in terms:
            columns = {"base": fixed, "bonus": terms["bonus"], "tolerance": terms["tolerance"]}
        self.contract: Any = assembled(game.contract.terms, **columns)
        self.payment = self.worst.most_payment + fixed
        self.pay, self.total = self.payment.sum(), self.worst.most_noise.sum()
        figures = self.pay, self.total, game.pool.n
        self.objective = float(game.goal.objective(*figures))
        self.violation = float(game.goal.violation(*figures))
        self.overshoot = float(game.goal.overshoot(*figures))
        self.top_pay = float(game.contract.pay_range(self.contract)[1].max())
        within_cap = self.top_pay <= game.contract.most_payment + 1e-13 * game.contract.strongest
        self.valid = bool(self.violation <= 2e-9 and within_cap and self.worst.settled)


def insured_slopes(game: Game, log_slope: Floats) -> Insured:
    """A quadratic contract. If its goal is missed, or is nearly binding, one factor makes it exact."""
    found = {0.0: Insured(game, played(game, log_slope))}

    def overshoot(shift: float) -> float:
        if shift not in found:
            found[shift] = Insured(game, played(game, log_slope + shift))
        return found[shift].overshoot

    if found[0.0].violation > -1e-4:
        balancing_shift(overshoot, accuracy=_EXACT, steps=12)
    return min(found.values(), key=lambda insured: (max(insured.violation, _EXACT), insured.objective))


def insured_bonus(game: Game, bonus: Floats, tolerance: Floats, near: Floats) -> Insured:
    """At the nominal equilibrium that best replies reach from the efforts `near`."""
    curves = game.pool.curves
    bare = assembled(game.contract.terms, base=np.zeros(game.pool.n), bonus=bonus, tolerance=tolerance)
    replies = Replies(game.contract, bare, game.estimator.given(None), near)
    return Insured(game, game.replay(bare, replies.equilibrium(curves, curves.noise(near))))
