"""The safeguarded search in the multiplier: two plans, one each side of the goal, drawn together."""

from dataclasses import dataclass

import numpy as np

from contract_opt.bounds.first_best.lagrangian import Lagrangian
from contract_opt.bounds.regions import Plan, Region
from contract_opt.problem.requirements.goals import ROUNDING, Goal

_LOG_LIMIT = 700.0
_MAX_STEPS = 200


@dataclass
class Bracket:
    lax: Plan  # at a multiplier too low: cheap and inaccurate
    keen: Plan  # at one too high
    bound: float = 0.0
    witness: float = 1.0  # the multiplier that gave the bound

    def feasible(self, goal: Goal) -> Plan:
        return self.lax if goal.spends else self.keen

    def share(self, goal: Goal) -> float:
        """How far from `lax` toward `keen` a mixture of the two meets the goal exactly."""
        column, wanted = (0, goal.limit) if goal.spends else (1, goal.allowed_total(self.keen.totals[2]))
        return (wanted - self.lax.totals[column]) / (self.keen.totals[column] - self.lax.totals[column])

    def mixture(self, goal: Goal) -> float:
        """The objective of that mixture, above which the bound cannot rise."""
        lax, keen = np.array(self.lax.totals), np.array(self.keen.totals)
        return goal.objective(*(lax + self.share(goal) * (keen - lax)))


def narrow(
    lagrangian: Lagrangian,
    region: Region,
    guess: float = 1.0,
    cutoff: float = np.inf,
    tolerance: float = 1e-11,
) -> Bracket | None:
    """None if the region holds no design that meets the goal with an objective below `cutoff`.

    In a convex region the feasible plan ends at the optimum. Otherwise the two may end a jump apart.
    """
    goal = lagrangian.goal
    if not lagrangian.holds_a_design(region):
        return None
    bracket = Bracket(lagrangian.plan(0.0, region), lagrangian.plan(np.inf, region))
    ideal = bracket.keen if goal.spends else bracket.lax
    if not goal.violation(*bracket.feasible(goal).totals) <= ROUNDING:
        return None
    bracket.bound = lagrangian.bound(ideal)
    if goal.violation(*ideal.totals) <= ROUNDING:
        return Bracket(ideal, ideal, bracket.bound, ideal.multiplier) if bracket.bound < cutoff else None
    overshoots = [goal.overshoot(*plan.totals) for plan in (bracket.lax, bracket.keen)]
    log_multiplier, stride, last_side = np.log(guess) if 0 < guess < np.inf else 0.0, 0.05, None
    for count in range(_MAX_STEPS):
        plan = lagrangian.plan(np.exp(log_multiplier), region)
        if (bound := lagrangian.bound(plan)) >= bracket.bound:
            bracket.bound, bracket.witness = bound, plan.multiplier
        if bracket.bound >= cutoff:
            return None
        overshoot = goal.overshoot(*plan.totals)
        if abs(overshoot) <= ROUNDING:
            return Bracket(plan, plan, bracket.bound, bracket.witness)
        side = int(not overshoot < 0)
        bracket.lax, bracket.keen = (bracket.lax, plan) if side else (plan, bracket.keen)
        overshoots[side] = overshoot
        if side == last_side:  # the Illinois rule, lest one end stay put
            overshoots[1 - side] /= 2
        last_side = side
        low, high = np.log([bracket.lax.multiplier, bracket.keen.multiplier])
        if np.isinf(high - low):
            if abs(log_multiplier) == _LOG_LIMIT:
                break
            stride = max(3 * stride, min(2 * abs(overshoot), 5.0))
            log_multiplier = np.clip(log_multiplier + (-stride if side else stride), -_LOG_LIMIT, _LOG_LIMIT)
            last_side = None
            continue
        jumps = np.count_nonzero(bracket.lax.choice != bracket.keen.choice)
        if high - low < 1e-15 * max(abs(high), 4) or (
            jumps and bracket.mixture(goal) <= bracket.bound * (1 + tolerance)
        ):
            break
        if jumps and (jumps <= 2 or count % 2):  # the chord's slope finds a single jump at once
            (lax_cost, lax_total, _), (keen_cost, keen_total, _) = bracket.lax.totals, bracket.keen.totals
            log_multiplier = np.log((keen_cost - lax_cost) / (lax_total - keen_total))
        else:
            log_multiplier = low + (high - low) * overshoots[0] / (overshoots[0] - overshoots[1])
        if not low < log_multiplier < high or count % 10 == 9:
            log_multiplier = (low + high) / 2
    return bracket
