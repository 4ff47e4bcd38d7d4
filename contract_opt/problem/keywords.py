"""The one place that turns a problem's keywords into objects, and refuses what does not go together."""

from collections.abc import Mapping
from typing import Any

from contract_opt.contracts.bonus.kind import Bonus
from contract_opt.contracts.kind import ContractKind
from contract_opt.contracts.quadratic import Quadratic
from contract_opt.errors import InputError
from contract_opt.estimators.average import Average
from contract_opt.estimators.estimator import Estimator
from contract_opt.estimators.weighted import WeightedAverage
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import GOALS
from contract_opt.problem.requirements.incentive import Incentive
from contract_opt.problem.requirements.participation import Participation
from contract_opt.problem.requirements.pay_range import PayRange
from contract_opt.problem.requirements.requirement import Requirement
from contract_opt.problem.requirements.weights import Weights
from contract_opt.sensors.pool import Pool

ESTIMATORS: dict[str, type[Estimator]] = {"equal": Average, "optimal": WeightedAverage}


def game_from(pool: Pool, given: Mapping[str, Any]) -> Game:
    """`given` holds the keywords that are not at their defaults, each of them valid on its own."""
    goals = [name for name in GOALS if name in given]
    if len(goals) != 1:
        found = " and ".join(goals) or "none"
        raise InputError(f"Give exactly one goal of mse, sensor_variance and budget; found {found}.")
    _check_combination(given)
    estimator, recruit = ESTIMATORS[given.get("weights", "equal")](pool), "recruit" in given
    goal = GOALS[goals[0]](estimator, given[goals[0]], given.get("shared_variance", 0.0))
    contract: ContractKind[Any] = Quadratic()
    rules: list[Requirement] = [Weights(estimator, recruit)]
    if "max_payment" in given:
        limits = given.get("min_payment", 0.0), given["max_payment"]
        contract = Bonus(*limits)
        rules.append(PayRange(*limits))
    requirements = (*rules, Incentive(estimator.measure), Participation(), goal)
    options = tuple(name for name in given if name not in (*GOALS, "shared_variance"))
    return Game(estimator, contract, goal, requirements, recruit, options)


def _check_combination(given: Mapping[str, Any]) -> None:
    for keyword, written in (("weights", 'weights="optimal"'), ("recruit", "recruit=True")):
        if keyword in given and "sensor_variance" in given:
            raise InputError(
                f"sensor_variance has no meaning with {written}, since the sensors no longer count alike. "
                "Use mse, the error of the average."
            )
    if "min_payment" in given and "max_payment" not in given:
        raise InputError(
            "min_payment needs max_payment: with no cap, a larger and rarer bonus is always cheaper, so no "
            "contract is the cheapest. Give a max_payment, however large."
        )
    if given.get("min_payment", 0.0) >= given.get("max_payment", 1.0):
        raise InputError(
            f"min_payment = {given['min_payment']:g} must be below max_payment = {given['max_payment']:g}, "
            "to leave room for a bonus."
        )
