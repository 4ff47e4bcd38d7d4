"""The one place that turns a problem's keywords into objects, and refuses what does not go together."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from contract_opt.contracts.averse.bonus import AverseBonus
from contract_opt.contracts.averse.quadratic import AverseQuadratic
from contract_opt.contracts.bonus.kind import Bonus
from contract_opt.contracts.kind import ContractKind
from contract_opt.contracts.quadratic import Quadratic
from contract_opt.errors import InputError
from contract_opt.estimators.average import Average
from contract_opt.estimators.drawn import DrawnPanel
from contract_opt.estimators.estimator import Estimator
from contract_opt.estimators.regression.least_squares import LeastSquares, WeightedLeastSquares
from contract_opt.estimators.weighted import WeightedAverage
from contract_opt.problem.ample import ample_pay
from contract_opt.problem.conflicts import check_combination
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import GOALS, Goal
from contract_opt.problem.requirements.incentive import Incentive
from contract_opt.problem.requirements.levels import Levels
from contract_opt.problem.requirements.like_noise import LikeNoise
from contract_opt.problem.requirements.participation import Participation
from contract_opt.problem.requirements.pay_range import PayRange
from contract_opt.problem.requirements.requirement import Requirement
from contract_opt.problem.requirements.same_terms import SameTerms
from contract_opt.problem.requirements.scoring import Scoring
from contract_opt.problem.requirements.self_selection import SelfSelection
from contract_opt.problem.requirements.weights import Weights
from contract_opt.problem.requirements.worst_case import WorstCase
from contract_opt.problem.safeguards import Safeguards, possible_checks
from contract_opt.problem.uncertainty import ranges_from
from contract_opt.sensors.pool import Pool

ESTIMATORS: dict[str, type[Estimator]] = {"equal": Average, "optimal": WeightedAverage}
_REGRESSIONS = {"equal": LeastSquares, "optimal": WeightedLeastSquares}
OFFERS = ("tailored", "posted", "menu")


def game_from(pool: Pool, given: Mapping[str, Any]) -> Game:
    """`given` holds the keywords that are not at their defaults, each of them valid on its own."""
    goal_name = _goal_name(given)
    if pool.dislikes_risk:
        given = {**given, "risk_aversion": True}
    check_combination(pool, given)
    if given.get("panel_size") == "optimal":
        with_size = partial(_with_size, pool, dict(given))
        return replace(with_size(pool.n), with_size=with_size)
    if given.get("checked") == "optimal":
        with_checks, checks = partial(_with_checks, pool, dict(given)), possible_checks(given)
        return replace(with_checks(checks[-1], checks[-1]), with_checks=with_checks, possible_checks=checks)
    estimator, safeguards = _estimator(pool, given), Safeguards.of(given)
    goal = GOALS[goal_name](
        estimator, given[goal_name], given.get("shared_variance", 0.0), safeguards.overhead
    )
    contract = _contract(estimator, goal, given).under(safeguards.score, safeguards.batch)
    recruit, offer = "recruit" in given, given.get("offer", "tailored")
    if _depends_on_the_draw(estimator, contract):
        offer = "posted"  # the sensors are identical, and must stay equally noisy
    ranges, averse = ranges_from(pool, given.get("uncertainty")), pool.dislikes_risk
    unused_cost = "check_cost" in given and "checked" not in given
    requirements = (
        *_rules(estimator, contract, offer, recruit),
        Scoring(estimator, contract.score, offer == "posted", unused_cost),
        Incentive(estimator.measure, averse),
        Participation(averse),
        goal if ranges is None else WorstCase(goal, ranges),
    )
    options = tuple(name for name in given if name not in (*GOALS, "shared_variance"))
    return Game(estimator, contract, goal, requirements, recruit, offer, options, ranges=ranges)


def _goal_name(given: Mapping[str, Any]) -> str:
    """The one goal among the keywords."""
    goals = [name for name in GOALS if name in given]
    if len(goals) != 1:
        found = " and ".join(goals) or "none"
        raise InputError(f"Give exactly one goal of mse, sensor_variance and budget; found {found}.")
    return goals[0]


def _contract(estimator: Estimator, goal: Goal, given: Mapping[str, Any]) -> ContractKind[Any]:
    """A bonus if pay has a cap, and otherwise the paper's contract."""
    averse = estimator.pool.dislikes_risk
    if "max_payment" in given:
        kind = AverseBonus if averse else Bonus
        return kind(given.get("min_payment", 0.0), given["max_payment"])
    if averse:
        return AverseQuadratic(partial(ample_pay, estimator, goal))
    return Quadratic()


def _depends_on_the_draw(estimator: Estimator, contract: ContractKind[Any]) -> bool:
    """Whether a sensor's expected pay would depend on which of some unlike sensors are drawn with it."""
    return estimator.attendance < 1 and contract.score.uses_peers and not contract.is_first_best


def _rules(estimator: Estimator, contract: ContractKind[Any], offer: str, recruit: bool) -> list[Requirement]:
    """The requirements that the options add to the paper's."""
    rules: list[Requirement] = [Weights(estimator, recruit)]
    if contract.most_payment < math.inf:
        rules.append(PayRange(contract.least_payment, contract.most_payment))
    if _depends_on_the_draw(estimator, contract):
        rules.append(LikeNoise("pay would depend on who is drawn"))
    elif offer == "posted" and contract.score.prior is not None:
        rules.append(LikeNoise("shrinking its reports like the others' would not keep it honest"))
    if offer == "posted":
        rules.append(SameTerms(recruit))
    elif offer == "menu":
        rules.append(SelfSelection())
    if estimator.pool.levels:
        rules.append(Levels())
    return rules


def _with_checks(pool: Pool, given: Mapping[str, Any], checked: int, paid_for: int) -> Game:
    """The game with so many checks to a batch. A bound may pay for fewer than it scores."""
    check_cost = given.get("check_cost", 0.0) * (paid_for / checked)
    return game_from(pool, {**given, "checked": checked, "check_cost": check_cost})


def _with_size(pool: Pool, given: Mapping[str, Any], size: int) -> Game:
    """The game with a panel of this size."""
    return game_from(pool, {**given, "panel_size": size})


def _estimator(pool: Pool, given: Mapping[str, Any]) -> Estimator:
    """How reports are combined."""
    if "panel_size" in given:
        return DrawnPanel(pool, given["panel_size"])
    if "regression" in given:
        if "shared_variance" in given:
            given["regression"].require_constant()
        return _REGRESSIONS[given.get("weights", "equal")](pool, given["regression"])
    return ESTIMATORS[given.get("weights", "equal")](pool)
