"""The last step of any method under uncertainty: the fixed pay that keeps everyone in, whatever happens."""

from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.contracts.terms import assembled, columns_of
from contract_opt.curves.envelope import best_efforts
from contract_opt.engine.roots import find_root
from contract_opt.engine.tolerances import CONVERGED, OVERSPEND, ROUNDING
from contract_opt.problem.extremes import Replies
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay

_EXACT = 20 * CONVERGED  # a goal that a search met to CONVERGED, in its own sums, is met to this in a replay
_NEARLY_BINDING = 1e-4  # a goal with more room than this is slack by design, and not by a solver's tolerance
_FURTHEST_SHIFT = 3.0  # in the log of the slopes; a design that needs more is not worth mending


class Insured:
    """A contract that came with no fixed pay, and now has the least that will do. Figures are the worst.

    `violation` is the log of what the goal's limit is passed by. `overshoot` has the same size, and rises
    with the incentives under either goal.
    """

    def __init__(self, game: Game, bare: Replay) -> None:
        kind, terms = game.contract, columns_of(bare.contract)
        self.worst, self.effort = bare.worst, bare.effort
        fixed = np.maximum(-self.worst.least_utility, kind.least_payment)
        if game.offer == "posted":
            fixed = np.full(game.pool.n, fixed.max())
        self.contract: Any = assembled(kind.terms, **terms | {"delta" if "delta" in terms else "base": fixed})
        self.payment = self.worst.most_payment + fixed
        self.pay, self.total = self.payment.sum(), self.worst.most_noise.sum()
        figures = self.pay, self.total, game.pool.n
        self.objective = float(game.goal.objective(*figures))
        self.violation = float(game.goal.violation(*figures))
        self.overshoot = float(game.goal.overshoot(*figures))
        self.over_the_cap = float(kind.pay_range(self.contract)[1].max()) - kind.most_payment
        self.fits_the_cap = self.over_the_cap <= ROUNDING * kind.strongest
        self.valid = bool(self.violation <= OVERSPEND and self.fits_the_cap and self.worst.settled)

    @property
    def worst_points(self) -> list[Floats]:
        """The noisiest, the quietest and the dearest, without their last axis, which is the others' noise."""
        return [point[:-1] for point in self.worst.points]


def played(game: Game, log_slope: Floats) -> Replay:
    """The quadratic contract with these slopes and no δ."""
    slope, own_share = np.exp(log_slope), game.estimator.shares(game.pool.n)[0]
    contract = assembled(QuadraticContract, gamma=slope / own_share, delta=np.zeros(game.pool.n))
    return game.replay(contract, best_efforts(game.pool.curves, None, slope))


def insured_slopes(game: Game, log_slope: Floats) -> Insured:
    """A quadratic contract. If its goal is missed, or is nearly binding, one factor makes it exact."""
    tried = [Insured(game, played(game, log_slope))]

    def overshoot(shift: float, _: object) -> float:
        if shift == 0:
            return tried[0].overshoot
        tried.append(Insured(game, played(game, log_slope + shift)))
        return tried[-1].overshoot

    if tried[0].violation > -_NEARLY_BINDING:
        stride = min(3 * abs(tried[0].overshoot), 1.0)  # noise falls about half as fast as the slope rises
        find_root(
            overshoot,
            0.0,
            stride=stride,
            width=CONVERGED,
            miss=_EXACT,
            least=-_FURTHEST_SHIFT,
            most=_FURTHEST_SHIFT,
        )
    return min(tried, key=lambda insured: (max(insured.violation, _EXACT), insured.objective))


def insured_bonus(game: Game, bonus: Floats, tolerance: Floats, near: Floats) -> Insured:
    """At the nominal equilibrium that best replies reach from the efforts `near`."""
    curves = game.pool.curves
    bare = assembled(game.contract.terms, base=np.zeros(game.pool.n), bonus=bonus, tolerance=tolerance)
    replies = Replies(game.contract, bare, game.estimator.given(None), near)
    return Insured(game, game.replay(bare, replies.equilibrium(curves, curves.noise(near))))
