"""The certificate: a replay of the game that trusts no solver and calls none."""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.curves.curves import Rows
from contract_opt.curves.envelope import TIE_MARGIN
from contract_opt.design.deviation import gains
from contract_opt.design.replay import Replay
from contract_opt.game.bonus.bound import capped_bound
from contract_opt.game.bounds import lagrangian_bound
from contract_opt.game.contracts import QuadraticContract
from contract_opt.game.goal import Goal
from contract_opt.game.reach import in_goal_units

TOLERANCE = 1e-8  # on incentive, participation and the goal
PROVED_GAP = 1e-6


@dataclass(frozen=True)
class Certificate:
    """What the replay found. Violations are relative, and the worst over all sensors."""

    ok: bool  # no faults: sensors choose these efforts, none opts out, and the goal is met
    ic_violation: float  # what a sensor could gain by another effort, over its pay
    ir_violation: float  # by how much a sensor's cost exceeds its expected pay, over that pay
    target_violation: float
    bound: float  # no contract has a lower budget or, for a budget goal, a lower mse
    gap: float  # (objective − bound) / objective
    proved: bool  # globally optimal, rather than the best that a search found
    optimality: str  # the same in words, with the grounds
    faults: tuple[str, ...]


@dataclass(frozen=True)
class Evidence:
    """A method's hints. A wrong multiplier can only weaken the bound."""

    multipliers: tuple[float, ...] = ()
    exhaustive: bool = False


@dataclass
class _Worst:
    violation: float = 0.0
    sensor: int = 0

    def see(self, violations: Floats, rows: Rows) -> None:
        if not (worst := float(violations.max())) <= self.violation:
            position = int(violations.argmax())
            self.violation = np.inf if np.isnan(worst) else worst
            self.sensor = rows.start + position if isinstance(rows, slice) else int(rows[position])


def certify(played: Replay, evidence: Evidence) -> tuple[Certificate, float]:
    """The certificate, and the budget that it replayed."""
    problem, label = played.problem, played.problem.sensors._label
    incentive, participation, budget, least_cost = _Worst(), _Worst(), 0.0, 0.0
    for accounts in played.accounts():
        gain = gains(accounts)
        incentive.see(gain / accounts.scale, accounts.rows)
        participation.see(accounts.shortfall, accounts.rows)
        budget += float(accounts.payment.sum())
        least_cost += accounts.cost.sum() - gain.sum()
    reached = budget if problem.goal == "budget" else in_goal_units(problem, played.own_error)
    miss = (
        0.0 if reached <= problem.target else float(np.fmin(np.divide(reached, problem.target) - 1, np.inf))
    )
    faults = _broken_rules(played, budget)
    if incentive.violation > TOLERANCE:
        faults.append(f"sensor {label(incentive.sensor)} would choose another effort")
    if participation.violation > TOLERANCE:
        faults.append(f"sensor {label(participation.sensor)} would opt out")
    if miss > TOLERANCE:
        faults.append(f"the {problem.goal} goal is missed by {100 * miss:.3g}%")
    shift = problem.shared_variance if problem.goal == "budget" else 0.0
    objective = shift + (played.own_error if problem.goal == "budget" else budget)
    bound = shift + _bound(played, least_cost, evidence)
    gap = float(np.divide(objective - bound, abs(objective))) if objective != bound else 0.0
    if not faults and -TOLERANCE < gap < 0:  # rounding
        bound, gap = objective, 0.0
    proved = not faults and (gap <= PROVED_GAP or evidence.exhaustive)
    violations = incentive.violation, participation.violation, miss
    grounds = _optimality(faults, proved, gap)
    return Certificate(not faults, *violations, bound, gap, proved, grounds, tuple(faults)), budget


def _broken_rules(played: Replay, budget: float) -> list[str]:
    """Faults other than the three violations."""
    problem, contract, weight = played.problem, played.contract, played.weight
    sensors, faults = problem.sensors, []
    curves = sensors._curves
    if not played.effort.min() >= 0 or (curves.limited and (played.effort > curves.max_effort).any()):
        outside = ~((played.effort >= 0) & (played.effort <= curves.max_effort))
        faults.append(f"sensor {sensors._label(int(outside.argmax()))} has an effort outside its limits")
    if not np.isfinite(budget + played.own_error):
        faults.append("the budget or the error is not finite")
    if isinstance(weight, np.ndarray) and not problem._weighted and np.ptp(weight[played.recruited]) > 1e-12:
        faults.append("the weights are not equal, as the problem asks")
    if problem.max_payment is not None:
        least, most = contract._range()
        if (outside := (least < 0) | (most > problem.max_payment * (1 + 1e-12))).any():
            faults.append(
                f"the pay of sensor {sensors._label(int(outside.argmax()))} can leave [0, max_payment]"
            )
    if isinstance(contract, QuadraticContract) and sensors._menu is not None:
        least, most = sensors._menu.slopes_for(played.effort)  # these lie one margin inside the ties
        slope = contract.gamma * (1 - weight) ** 2
        from_tie = np.fmin(
            np.abs(np.log(slope / least) + TIE_MARGIN), np.abs(np.log(slope / most) - TIE_MARGIN)
        )
        if (tied := from_tie < TIE_MARGIN / 2).any():
            faults.append(f"sensor {sensors._label(int(tied.argmax()))} is tied between two efforts")
    return faults


def _bound(played: Replay, least_cost: float, evidence: Evidence) -> float:
    problem, contract = played.problem, played.contract
    if problem.max_payment is not None:
        return capped_bound(problem, evidence.multipliers, played.effort)
    if (
        isinstance(contract, QuadraticContract)
        and contract.weight is None
        and not (problem._weighted or problem.recruit)
    ):
        # Under one common γ each sensor's own problem is its share of the Lagrangian, already minimised.
        gamma, n = contract.gamma, problem.sensors.n
        multiplier = float(gamma[0]) * (1 - 1 / n) ** 2
        hinted = all(abs(hint - multiplier) < 1e-12 * multiplier for hint in evidence.multipliers or [0])
        if hinted and (gamma == gamma[0]).all():
            return float(Goal(problem).bound(least_cost + multiplier * played.noise.sum(), multiplier, n))
    return lagrangian_bound(problem, evidence.multipliers, played.effort)


def _optimality(faults: list[str], proved: bool, gap: float) -> str:
    if faults:
        return "not a valid design"
    if not proved:
        return f"not proved optimal: searched for, and within {100 * gap:.3g}% of the bound"
    return (
        "proved optimal by the bound"
        if gap <= PROVED_GAP
        else "proved optimal by exhausting the discrete choices"
    )
