"""Judging a contract that came from anywhere."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contract_opt.arrays import HUGE, Floats, quiet
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.kind import ContractKind
from contract_opt.contracts.kinds import kind_of
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.contracts.terms import Contract, aligned
from contract_opt.design.proving import with_a_proof
from contract_opt.design.result import Design, judged, sized_game
from contract_opt.errors import InputError, quoted
from contract_opt.estimators.average import Average
from contract_opt.estimators.estimator import Estimator
from contract_opt.problem.problem import Problem
from contract_opt.sensors.columns import line_up
from contract_opt.sensors.sensors import Sensors, pool_of


@quiet
def best_response(sensors: Sensors, gamma: ArrayLike, weight: ArrayLike | None = None) -> Floats:
    """Each sensor's effort under a quadratic contract: the global optimum, and the lesser at a tie.

    Parameters
    ----------
    sensors : Sensors
        Those who are offered the contract.
    gamma : float or array_like
        The contract's fine for each unit of the squared residual.
    weight : array_like, optional
        The weights of the estimate, by default the plain average.

    Returns
    -------
    numpy.ndarray
        An effort for each sensor.

    Examples
    --------
    >>> sensors = co.Sensors("wage * a", "1 / a", {"wage": [1, 4]})
    >>> co.best_response(sensors, gamma=16)
    array([2., 1.])
    """
    if not isinstance(sensors, Sensors):
        raise InputError(f"sensors must be a Sensors, not {quoted(sensors)}.")
    pool = pool_of(sensors)
    return chosen_efforts(Average(pool), None, aligned(QuadraticContract(gamma, 0.0, weight), pool))


@quiet
def evaluate(problem: Problem, contract: Contract, effort: ArrayLike | None = None) -> Design:
    """What a contract brings about, as a Design whose certificate may fail.

    The figures count every recruited sensor as taking part; `opts_out` shows who would not. A bonus
    contract may have several equilibria: this finds the one reached from the utmost efforts.

    Parameters
    ----------
    problem : Problem
        The sensors, the estimate and the goal to judge it by.
    contract : QuadraticContract or BonusContract
        The terms on offer.
    effort : float or array_like, optional
        Efforts to claim, which the certificate then checks. By default the sensors choose their own.

    Returns
    -------
    Design
        Its `certificate.faults` say what is wrong, if anything.

    Examples
    --------
    Flat pay buys no effort:

    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> flat = co.evaluate(problem, co.QuadraticContract(gamma=0, delta=2))
    >>> round(flat.mse, 6), flat.certificate.ok
    (0.1, False)
    """
    game = sized_game(problem)
    if not isinstance(contract, Contract):
        raise InputError(f"contract must be a QuadraticContract or a BonusContract, not {quoted(contract)}.")
    pool, contract = game.pool, aligned(contract, game.pool)
    if effort is None:
        efforts = chosen_efforts(game.estimator, game.contract, contract)
    else:
        names = pool.names if hasattr(effort, "keys") else None
        efforts = np.full(pool.n, line_up({"effort": effort}, pool.n, names)[0]["effort"])
    return with_a_proof(judged(problem, contract, efforts, "evaluate", Evidence()))


def chosen_efforts(
    estimator: Estimator,
    designed: ContractKind[Any] | None,
    contract: Contract,
    believed: Floats | None = None,
) -> Floats:
    """By default the sensors first believe that the others do their utmost."""
    pool = estimator.pool
    believed = pool.curves.least_noise if believed is None else believed
    effort = kind_of(contract, pool, designed).equilibrium(
        pool, contract, estimator.given(contract.weight), believed
    )
    if effort.max() >= HUGE:
        raise InputError(
            f"Sensor {pool.label(int(effort.argmax()))} has no best effort: more is always better. "
            "Give it a max_effort, or a cost that grows without limit."
        )
    return effort
