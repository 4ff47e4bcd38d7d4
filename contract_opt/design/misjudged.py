"""A design played by sensors whose parameters are not what it assumed."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from contract_opt.arrays import Column, part
from contract_opt.contracts.terms import Contract, columns_of, taken
from contract_opt.design.evaluate import chosen_efforts
from contract_opt.design.result import Design, game_behind, replay_of
from contract_opt.errors import InputError, quoted, unknown
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import TOLERANCE
from contract_opt.sensors.columns import line_up, require
from contract_opt.sensors.pool import DerivedPool, Pool
from contract_opt.sensors.ranges import check_population, parameter_names, scaled


def replay_with(design: Design, factors: Mapping[str, Any]) -> Replay:
    """The designed panel, each member replying to the contract with its parameters times these factors."""
    designed, game = replay_of(design), game_behind(design)
    estimator = copy(game.estimator)
    estimator.pool = pool = _changed(game.pool, _read(factors, game.pool))
    contract = _picked(designed, pool) if game.offer == "menu" else design.contract
    effort = np.where(designed.hired, chosen_efforts(estimator, designed.kind, contract, designed.noise), 0.0)
    return Replay(estimator, designed.kind, contract, effort, designed.hired)


def _read(factors: Any, pool: Pool) -> dict[str, Column]:
    """A user's factors, checked, with a column for each parameter."""
    if not isinstance(factors, Mapping):
        raise InputError(
            f'factors must map parameters to numbers, as in {{"theta": 1.1}}, not {quoted(factors)}.'
        )
    columns = {}
    for name, value in factors.items():
        if name not in parameter_names(pool):
            raise unknown("parameter in factors", name, parameter_names(pool))
        field = f"The factor on {name}"
        column = line_up({field: value}, pool.n, pool.names if hasattr(value, "keys") else None)[0][field]
        require((column > 0) & (column < np.inf), column, field, "a finite number above zero", pool.label)
        columns[name] = column
    return columns


def _changed(pool: Pool, factors: Mapping[str, Column]) -> Pool:
    """The same sensors with their parameters scaled, if their curves are still proper."""
    curves = scaled(pool.curves, factors)
    try:
        check_population(curves, pool)
    except InputError as error:
        raise InputError(f"With {' and '.join(factors)} changed, {error} Or change it by less.") from None
    return DerivedPool(pool, curves)


def _picked(designed: Replay, pool: Pool) -> Contract:
    """From a menu, each takes the terms that now suit it best, and at a tie its own."""
    kind, contract, estimate = designed.kind, designed.contract, designed.estimate
    others, choice = estimate.others(designed.noise), np.arange(pool.n)

    def utility(rows: Any) -> Any:
        return kind.best_utility(pool.curves, taken(contract, rows), part(estimate.own_share, rows), others)

    best = utility(choice) + TOLERANCE * np.abs(kind.pay_range(contract)[1])
    for item in np.unique(np.column_stack(list(columns_of(contract).values())), axis=0, return_index=True)[1]:
        found = utility(np.full(pool.n, item))
        choice, best = np.where(found > best, item, choice), np.maximum(found, best)
    return taken(contract, choice)
