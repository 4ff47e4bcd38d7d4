"""How a sensor who dislikes risk responds to any contract. Effort also lowers the risk that it bears."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import TINY, Column, Flags, Floats
from contract_opt.contracts.kind import ContractKind, Facing
from contract_opt.contracts.replies import best_reply
from contract_opt.contracts.terms import Terms
from contract_opt.curves.curves import Curves
from contract_opt.curves.population import Population
from contract_opt.estimators.estimate import Estimate
from contract_opt.sensors.pool import Pool

if TYPE_CHECKING:
    from contract_opt.programs.program import Program

MARGIN = 1e-5  # of the mean fine: by this much a distant effort must lose
_ROUNDING = 1e-12  # of cost and fine: a smaller gain is none
_ENDLESS = 1e30  # stands for infinite noise in a program, whose numbers must be finite

# Deviations as multiples of the effort: a fine grid for the final terms, and a rough one for a search.
_LESS, _MORE = np.linspace(0, 0.98, 60), np.geomspace(1.02, 300, 60)
_FEW_SHARES = np.array([0, 0.3, 0.6, 0.85, 0.98, 1.02, 1.3, 2, 5])


class Averse(ContractKind[Terms]):
    """What both kinds share under risk aversion. `variance` is that of the distance from the others."""

    is_first_best = False
    undamped_rounds = 5  # noisier peers can make a sensor work harder, so replies soon cycle

    @abstractmethod
    def worth(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """What the terms are worth to the sensor, and their expected pay, both without the base."""

    @abstractmethod
    def log_incentive(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """The log of how fast that worth falls with the variance, per unit of strength; and its slope."""

    @abstractmethod
    def first_order_suffices(self, curves: Curves) -> bool:
        """Whether a stationary effort is the best."""

    def premium(self, risk_aversion: Column, contract: Terms, variance: Floats) -> Floats:
        """r/2 times the variance of the pay."""
        return np.where(risk_aversion > 0, risk_aversion / 2 * self.std(contract, variance) ** 2, 0.0)

    def posted_reply(self, curves: Curves, facing: Facing, start: Floats) -> tuple[Floats, ...]:
        """From the first-order condition, among the peaks of the sensor's utility."""
        return best_reply(self, curves, facing, start)

    def replies(
        self, curves: Population, contract: Terms, own_share: Column, others: Floats, near: Floats
    ) -> Floats:
        """Each sensor meets its own terms as if they were posted."""

        def reply(block: Curves, strength: Floats, shape: Floats, peers: Floats, start: Floats) -> Floats:
            return best_reply(self, block, Facing(strength, shape, peers, 0.0), start)[0]

        return curves.map(reply, *self.strength_and_shape(contract, own_share), others / own_share, near)

    # Risk changes every reply, so the short cuts of a risk-neutral kind do not hold.
    equilibrium, regret = ContractKind.equilibrium, ContractKind.regret
    best_utility, best_deviation = ContractKind.best_utility, ContractKind.best_deviation

    def ties(self, pool: Pool, contract: Terms, estimate: Estimate, effort: Floats) -> Flags | None:
        """They cannot be told from the envelope, so designs keep a margin instead."""
        return None

    def other_efforts(self, curves: Curves, effort: Floats, thorough: bool) -> tuple[Floats, Floats]:
        """The cost and noise of some deviations, along a new first axis."""
        shares = np.r_[_LESS, _MORE] if thorough else _FEW_SHARES
        others = np.minimum(np.multiply.outer(shares, effort), curves.top)
        cost, noise = curves.function("cost", "noise")(np.maximum(others, TINY))
        return cost, noise

    def deters(
        self, facing: Facing, risk: Column, own: tuple[Floats, Floats, Floats], others: tuple[Floats, Floats]
    ) -> Flags:
        """Whether no deviation pays. `own` is the sensor's cost, noise and mean fine."""
        (cost, noise, fine), peers = own, facing.peers
        gain = self.worth(facing, risk, others[1] + peers)[0] - self.worth(facing, risk, noise + peers)[0]
        margin = MARGIN * fine * np.fmin((1 - (noise + peers) / (others[1] + peers)) ** 2, 1)
        tempts = gain + cost - others[0] + margin > _ROUNDING * (cost + fine)
        return np.asarray(~tempts.any(axis=0))

    def deter(self, program: Program, rows: Any, deviation: Floats) -> None:
        """Each sensor must lose by its deviation, with a margin that fades for a near one."""
        model, (cost, noise) = program.model, program.pool.curves.values(deviation)
        cuts = program.cuts("no_deviation")
        for row in rows:
            i = program.keys[row]
            added_noise = min(float(noise[row]), _ENDLESS) - model.noise[i]
            variance = program.residual_variance[i] + program.own_share[i] * added_noise
            elsewhere = self.worth_in_program(program, i, variance) - float(cost[row])
            margin = MARGIN * program.start.money * (1 - program.residual_variance[i] / variance) ** 2
            staying = model.payment[i] - program.premium[i] - model.cost[i]
            cuts.add(program.hired[i] * (staying - elsewhere - margin) >= 0)

    def note(self, negative_chance: Floats) -> str:
        """What the design rests on."""
        return (
            "Each effort is best only if the others keep to theirs (a Nash equilibrium), and the risk "
            "premium assumes Gaussian errors."
        )
