"""The certificate: a replay of the game that trusts no solver and calls none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.checks import bound_over_checks
from contract_opt.bounds.relaxation import Evidence, Outcome, Replayed
from contract_opt.bounds.relaxations import best_bound, relaxation_of
from contract_opt.bounds.sizes import bound_over_sizes
from contract_opt.curves.curves import Rows
from contract_opt.engine.tolerances import PROVED_GAP
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import TOLERANCE, Requirement
from contract_opt.problem.requirements.worst_case import WorstCase, worst_shortfall


@dataclass(frozen=True)
class Certificate:
    """What the replay of a design found. Violations are relative, and the worst over all sensors.

    Under uncertainty, participation, the goal, the bound and the gap are those of the worst case.

    Attributes
    ----------
    ok : bool
        There are no faults: sensors choose these efforts, none opts out, and the goal is met.
    ic_violation : float
        What a sensor could gain by another effort, over its pay.
    ir_violation : float
        By how much a sensor's cost exceeds its expected pay, over that pay.
    target_violation : float
        By how much the goal is missed.
    bound : float
        No contract of the kind that the problem asks for has a lower budget or, for a budget goal, a lower
        mse. The theory pages say which other payment rules each bound covers.
    gap : float
        (objective − bound) / objective.
    proved : bool
        The design is globally optimal, rather than the best that a search found.
    optimality : str
        The same in words, with the grounds.
    faults : tuple of str
        What is wrong, if anything.

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> certificate = co.solve(problem).certificate
    >>> certificate.ok, certificate.optimality
    (True, 'proved optimal by the bound')
    """

    ok: bool
    ic_violation: float
    ir_violation: float
    target_violation: float
    bound: float
    gap: float
    proved: bool
    optimality: str
    faults: tuple[str, ...]


@dataclass
class _Worst:
    violation: float = 0.0
    sensor: int = 0

    def see(self, violations: Floats | None, rows: Rows) -> None:
        if violations is not None and not (worst := float(violations.max())) <= self.violation:
            position = int(violations.argmax())
            self.violation = np.inf if np.isnan(worst) else worst
            self.sensor = rows.start + position if isinstance(rows, slice) else int(rows[position])


def certify(
    game: Game,
    replay: Replay,
    evidence: Evidence,
    added: Sequence[Requirement] = (),
    any_size: Game | None = None,
) -> tuple[Certificate, float]:
    """The certificate, and the budget that it replayed. `added` are a user's own requirements.

    If the panel's size or the number of checks was free, the bound is for the game of `any_size`.
    """
    goal, requirements = game.goal, (*game.requirements, *added)
    worst = {requirement.name: _Worst() for requirement in requirements}
    pay, least_cost = 0.0, 0.0
    for accounts in replay.accounts():
        for requirement in requirements:
            worst[requirement.name].see(requirement.violations(accounts), accounts.rows)
        pay += float(accounts.payment.sum())
        least_cost += accounts.cost.sum() - accounts.gain.sum()
    budget, faults = goal.stated_pay(pay), []
    for requirement in requirements:
        faults += requirement.faults(replay, budget)
        if (found := worst[requirement.name]).violation > TOLERANCE:
            faults.append(requirement.complaint.format(game.pool.label(found.sensor)))
    reached = goal.ordered(pay, replay.own_error)[0]
    shortfall, miss = worst["participation"].violation, goal.miss(replay, budget)
    if game.ranges is not None:
        reached = goal.ordered(replay.worst.most_payment.sum(), replay.worst.own_error)[0]
        shortfall = max(shortfall, float(worst_shortfall(replay).max()))
        miss = WorstCase(goal, game.ranges).miss(replay)
    outcome = Outcome(np.inf if faults else reached, least_cost)
    used_a_grid = False
    if any_size is None and (
        evidence.proofs or game.structures[0] in ("separable", "coupled", "levels", "posted")
    ):
        checked = best_bound(game, evidence, outcome.objective, Replayed(replay, least_cost))
        bound, used_a_grid = checked.objective, checked.used_a_grid
    elif any_size is None:  # LEGACY
        bound = relaxation_of(game).bound(replay, outcome, evidence)
    else:
        bound_over_choices = bound_over_sizes if any_size.with_size else bound_over_checks
        checked = bound_over_choices(any_size, game, evidence, outcome.objective)
        bound, used_a_grid = checked.objective, checked.used_a_grid
    objective, bound = (float(goal.ordered(goal.stated_pay(x), goal.stated(x))[0]) for x in (reached, bound))
    gap = float(np.divide(objective - bound, abs(objective))) if objective != bound else 0.0
    if not faults and -TOLERANCE < gap < 0:  # rounding
        bound, gap = objective, 0.0
    proved = not faults and (gap <= PROVED_GAP or evidence.exhaustive)
    violations = worst["incentive"].violation, shortfall, miss
    grounds = _optimality(faults, proved, gap)
    if used_a_grid and not faults:
        grounds += ", which rests on a grid"
    if game.ranges is not None and not faults:
        grounds += _how_the_worst_is_known(replay.worst.searched)
    return Certificate(not faults, *violations, bound, gap, proved, grounds, tuple(faults)), budget


def _optimality(faults: list[str], proved: bool, gap: float) -> str:
    if faults:
        return "not a valid design"
    if not proved:
        return f"not proved optimal: searched for, and within {100 * gap:.3g}% of the bound"
    if gap <= PROVED_GAP:
        return "proved optimal by the bound"
    return "proved optimal by exhausting the discrete choices"


def _how_the_worst_is_known(searched: tuple[str, ...]) -> str:
    if searched:
        return f"; the worst case in {' and '.join(searched)} is searched for, not proved"
    return "; the worst case is proved by monotonicity"
