"""The one place that turns a problem's keywords into objects, and refuses what does not go together."""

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
from contract_opt.problem.requirements.goals import GOALS
from contract_opt.problem.requirements.incentive import Incentive
from contract_opt.problem.requirements.levels import Levels
from contract_opt.problem.requirements.like_noise import LikeNoise
from contract_opt.problem.requirements.participation import Participation
from contract_opt.problem.requirements.pay_range import PayRange
from contract_opt.problem.requirements.requirement import Requirement
from contract_opt.problem.requirements.same_terms import SameTerms
from contract_opt.problem.requirements.self_selection import SelfSelection
from contract_opt.problem.requirements.weights import Weights
from contract_opt.problem.requirements.worst_case import WorstCase
from contract_opt.problem.uncertainty import ranges_from
from contract_opt.sensors.pool import Pool

ESTIMATORS: dict[str, type[Estimator]] = {"equal": Average, "optimal": WeightedAverage}
_REGRESSIONS = {"equal": LeastSquares, "optimal": WeightedLeastSquares}
OFFERS = ("tailored", "posted", "menu")


def game_from(pool: Pool, given: Mapping[str, Any]) -> Game:
    """`given` holds the keywords that are not at their defaults, each of them valid on its own."""
    goals = [name for name in GOALS if name in given]
    if len(goals) != 1:
        found = " and ".join(goals) or "none"
        raise InputError(f"Give exactly one goal of mse, sensor_variance and budget; found {found}.")
    given = {**given, "risk_aversion": True} if pool.dislikes_risk else given
    check_combination(pool, given)
    if given.get("panel_size") == "optimal":
        with_size = partial(_with_size, pool, dict(given))
        return replace(with_size(pool.n), with_size=with_size)
    estimator, recruit, offer = _estimator(pool, given), "recruit" in given, given.get("offer", "tailored")
    goal = GOALS[goals[0]](estimator, given[goals[0]], given.get("shared_variance", 0.0))
    averse = pool.dislikes_risk
    contract: ContractKind[Any] = (
        AverseQuadratic(partial(ample_pay, estimator, goal)) if averse else Quadratic()
    )
    rules: list[Requirement] = [Weights(estimator, recruit)]
    if "max_payment" in given:
        limits = given.get("min_payment", 0.0), given["max_payment"]
        contract = (AverseBonus if averse else Bonus)(*limits)
        rules.append(PayRange(*limits))
    if not contract.pays_cost and estimator.attendance < 1:
        offer = "posted"  # the sensors are identical, and must stay equally noisy
        rules.append(LikeNoise())
    if offer != "tailored":
        rules.append(SameTerms(recruit) if offer == "posted" else SelfSelection())
    if pool.levels:
        rules.append(Levels())
    ranges = ranges_from(pool, given.get("uncertainty"))
    aim = goal if ranges is None else WorstCase(goal, ranges)
    requirements = (*rules, Incentive(estimator.measure, averse), Participation(averse), aim)
    options = tuple(name for name in given if name not in (*GOALS, "shared_variance"))
    return Game(estimator, contract, goal, requirements, recruit, offer, options, ranges=ranges)


def _with_size(pool: Pool, given: Mapping[str, Any], size: int) -> Game:
    return game_from(pool, {**given, "panel_size": size})


def _estimator(pool: Pool, given: Mapping[str, Any]) -> Estimator:
    if "panel_size" in given:
        return DrawnPanel(pool, given["panel_size"])
    if "regression" in given:
        if "shared_variance" in given:
            given["regression"].require_constant()
        return _REGRESSIONS[given.get("weights", "equal")](pool, given["regression"])
    return ESTIMATORS[given.get("weights", "equal")](pool)
