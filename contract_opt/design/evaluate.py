"""Judging a contract that came from anywhere."""

import numpy as np
from numpy.typing import ArrayLike

from contract_opt.arrays import HUGE, Floats, quiet
from contract_opt.curves.envelope import best_efforts
from contract_opt.design.certificate import Evidence
from contract_opt.design.result import Design, judged
from contract_opt.errors import InputError, quoted
from contract_opt.game.bonus.equilibrium import equilibrium
from contract_opt.game.contracts import BonusContract, Contract, QuadraticContract, weights_of
from contract_opt.game.problem import Problem, require_problem
from contract_opt.sensors.columns import line_up
from contract_opt.sensors.sensors import Sensors
from contract_opt.solvers.bonus.ranking import Ranking
from contract_opt.solvers.dual import good_multipliers


@quiet
def best_response(sensors: Sensors, gamma: ArrayLike, weight: ArrayLike | None = None) -> Floats:
    """Each sensor's effort under a quadratic contract: the global optimum, and the lesser at a tie."""
    if not isinstance(sensors, Sensors):
        raise InputError(f"sensors must be a Sensors, not {quoted(sensors)}.")
    return _chosen(sensors, QuadraticContract(gamma, 0.0, weight)._for(sensors))


@quiet
def evaluate(problem: Problem, contract: Contract, effort: ArrayLike | None = None) -> Design:
    """What a contract brings about, as a Design whose certificate may fail.

    Sensors choose their own efforts, unless `effort` claims some: the certificate then checks the
    claim. The figures count every recruited sensor as taking part; `opts_out` shows who would not.
    A bonus contract may have several equilibria: this finds the one reached from the utmost efforts.
    """
    require_problem(problem)
    if not isinstance(contract, Contract):
        raise InputError(f"contract must be a QuadraticContract or a BonusContract, not {quoted(contract)}.")
    sensors, contract = problem.sensors, contract._for(problem.sensors)
    if effort is None:
        efforts = _chosen(sensors, contract)
    else:
        names = sensors.names if hasattr(effort, "keys") else None
        efforts = np.full(sensors.n, line_up({"effort": effort}, sensors.n, names)[0]["effort"])
    multipliers = good_multipliers(problem) if problem.max_payment is None else (Ranking(problem).multiplier,)
    return judged(problem, contract, efforts, "evaluate", Evidence(multipliers))


def _chosen(sensors: Sensors, contract: Contract) -> Floats:
    if isinstance(contract, BonusContract):
        effort = equilibrium(sensors._curves, contract)
    else:
        slope = contract.gamma * (1 - weights_of(contract, sensors.n)) ** 2
        effort = best_efforts(sensors._curves, sensors._menu, slope)
    if effort.max() >= HUGE:
        raise InputError(
            f"Sensor {sensors._label(int(effort.argmax()))} has no best effort: more is always better. "
            "Give it a max_effort, or a cost that grows without limit."
        )
    return effort
