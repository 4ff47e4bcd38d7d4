"""The certificate: a replay of the game that trusts no solver and calls none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.checks import bound_over_checks
from contract_opt.bounds.first_best.relaxation import Separable
from contract_opt.bounds.relaxation import Evidence, Replayed
from contract_opt.bounds.relaxations import Bound, best_bound
from contract_opt.bounds.sizes import bound_over_sizes
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.curves.curves import Rows
from contract_opt.engine.tolerances import EXACT_GAP, PROVED_GAP, ROUNDING
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import TOLERANCE, Requirement
from contract_opt.problem.requirements.worst_case import WorstCase, worst_shortfall

_ONLY_AGAINST_FINES = (
    "not proved optimal: no quadratic contract is better, but another bonus may be "
    "(give a max_payment to compare it with those)"
)

_JUMP = 3 * PROVED_GAP  # a check may stop PROVED_GAP short of its ceiling, and must still show a jump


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
        The design is within 1e-6 of a bound whose proof the certificate checked itself.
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


@dataclass(frozen=True)
class _Findings:
    """What the replay found, before any bound is looked at."""

    budget: float
    objective: float  # as relaxations count it, and at worst if parameters are uncertain
    least_cost: float  # the sensors' cost, less what they could gain by other efforts
    violations: tuple[float, float, float]  # of the incentives, participation and the goal
    faults: tuple[str, ...]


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
    found, goal = _replayed(game, replay, (*game.requirements, *added)), game.goal
    checked = _checked_bound(game, replay, found, evidence, any_size)

    def as_stated(objective: float) -> float:
        """As a round's budget, or as an mse."""
        return float(goal.ordered(goal.stated_pay(objective), goal.stated(objective))[0])

    objective, bound = as_stated(found.objective), as_stated(checked.objective)
    is_valid, gap = not found.faults, 0.0
    if is_valid:  # a bound is at most its ceiling, but for rounding
        bound = min(bound, objective)
    if objective != bound:
        gap = float(np.divide(objective - bound, abs(objective)))
    proved = is_valid and gap <= PROVED_GAP
    grounds = "not a valid design"
    if is_valid:
        grounds = _optimality(proved, gap, checked.used_a_grid)
    if proved and _is_outside_the_bound(game, replay):
        for_any_contract = _checked_bound(game, replay, found, _at_cost(evidence), any_size)
        if as_stated(for_any_contract.objective) < objective - PROVED_GAP * abs(objective):
            proved, grounds = False, _ONLY_AGAINST_FINES
    if is_valid and game.ranges is not None:
        grounds += _how_the_worst_is_known(replay.worst.searched)
    return Certificate(is_valid, *found.violations, bound, gap, proved, grounds, found.faults), found.budget


def _replayed(game: Game, replay: Replay, requirements: Sequence[Requirement]) -> _Findings:
    """Validity: each requirement checks every block of sensors, and then the design as a whole."""
    goal, worst = game.goal, {requirement.name: _Worst() for requirement in requirements}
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
    objective = goal.ordered(pay, replay.own_error)[0]
    shortfall, miss = worst["participation"].violation, goal.miss(replay, budget)
    if game.ranges is not None:
        objective = goal.ordered(replay.worst.most_payment.sum(), replay.worst.own_error)[0]
        shortfall = max(shortfall, float(worst_shortfall(replay).max()))
        miss = WorstCase(goal, game.ranges).miss(replay)
    violations = worst["incentive"].violation, shortfall, miss
    return _Findings(budget, objective, least_cost, violations, tuple(faults))


def _checked_bound(
    game: Game, replay: Replay, found: _Findings, evidence: Evidence, any_size: Game | None
) -> Bound:
    """Optimality: the evidence is checked afresh. Only designs that beat a valid one need be ruled out."""
    ceiling, miss = np.inf if found.faults else found.objective, found.violations[-1]
    replayed = Replayed(replay, found.least_cost)
    bound = _bound_up_to(ceiling, game, evidence, replayed, any_size)
    if found.faults or miss <= ROUNDING or bound.objective < ceiling * (1 - 2 * EXACT_GAP):
        return bound
    # The design misses its goal within the tolerance. Where that hair saves a jump in the objective, it beats
    # every exact design whatever it wastes, so it is compared with those that miss by as much.
    higher = ceiling * (1 + _JUMP)
    if _bound_up_to(higher, game, evidence, replayed, any_size).objective < ceiling * (1 + PROVED_GAP):
        return bound
    return _bound_up_to(
        ceiling, game.loosened(miss), evidence, replayed, any_size and any_size.loosened(miss)
    )


def _bound_up_to(
    ceiling: float, game: Game, evidence: Evidence, replayed: Replayed, any_size: Game | None
) -> Bound:
    """Over every value of the open choice, if there is one."""
    if any_size is None:
        return best_bound(game, evidence, ceiling, replayed)
    if any_size.with_size:
        return bound_over_sizes(any_size, game, evidence, ceiling)
    return bound_over_checks(any_size, game, evidence, ceiling)


def _is_outside_the_bound(game: Game, replay: Replay) -> bool:
    """Whether this is a bonus where the problem asks for fines. It is valid, and may beat all of those."""
    return game.contract.terms is QuadraticContract and not isinstance(replay.contract, QuadraticContract)


def _at_cost(evidence: Evidence) -> Evidence:
    """The part that holds for every kind of contract, since it says only that pay must cover cost."""
    proofs = (proof for proof in evidence.proofs if proof.relaxation == Separable.name and not proof.branches)
    return Evidence(evidence.multipliers, tuple(proofs))


def _optimality(proved: bool, gap: float, used_a_grid: bool) -> str:
    grounds = "proved optimal by the bound"
    if not proved:
        grounds = f"not proved optimal: searched for, and within {100 * gap:.3g}% of the bound"
    if used_a_grid:
        grounds += ", which rests on a grid"
    return grounds


def _how_the_worst_is_known(searched: tuple[str, ...]) -> str:
    if searched:
        return f"; the worst case in {' and '.join(searched)} is searched for, not proved"
    return "; the worst case is proved by monotonicity"
