"""Ways to contract with unlike sensors, from the paper's formula for the average one to a contract each."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.contracts.terms import columns_of
from contract_opt.design.evaluate import evaluate
from contract_opt.design.result import Design, replay_of
from contract_opt.design.solve import closed_form, solve
from contract_opt.errors import NotApplicableError
from contract_opt.problem.problem import Problem, game_of
from contract_opt.sensors.pool import Group
from contract_opt.sensors.sensors import Sensors, pool_of
from contract_opt.studies.outcome import figures, timed_row

_IGNORED = ("offer", "risk_aversion")  # the formula knows nothing of these, but can still be played


def planned_for_average(problem: Problem) -> Design:
    """The paper's design, as if every sensor had the mean of each parameter."""
    for option in game_of(problem).options:
        if option not in _IGNORED:
            raise NotApplicableError(f"The paper's formula does not cover {option}.")
    return closed_form(problem.replace(sensors=_average(problem.sensors), offer="tailored"))


def played_for_average(problem: Problem) -> Design:
    """What that contract brings about among the real sensors, if all take part."""
    return evaluate(problem.replace(offer="posted"), planned_for_average(problem).contract)


def made_safe(played: Design) -> Design:
    """The same slope, with the common δ raised until nobody would leave."""
    terms, shortfall = columns_of(played.contract), max(-played.rent.min(), 0.0)
    return evaluate(played.problem, QuadraticContract(terms["gamma"], terms["delta"] + shortfall))


def _average(sensors: Sensors) -> Sensors:
    """As many sensors, each with the mean of every parameter."""
    pool = pool_of(sensors)
    [[first, *_], *other_families] = pool.families
    if not isinstance(first, Group) or other_families:
        raise NotApplicableError(
            "Sensors with different formulas, or with effort in levels, have no average. Give all the same "
            "cost and noise, with parameters for what differs."
        )
    [(_, curves)] = pool.curves.groups
    used = {*first.cost.parameters, *first.noise.parameters}
    parameters = {name: np.mean(curves.parameters[name]) for name in sorted(used)}
    alpha, limit = pool.column("alpha").mean(), pool.column("max_effort").mean()
    return Sensors(first.cost.text, first.noise.text, parameters, alpha=alpha, n=pool.n, max_effort=limit)


def _offered(offer: str, problem: Problem) -> Design:
    return solve(problem.replace(offer=offer))


BASELINES: dict[str, Callable[[Problem], Design]] = {
    "average": played_for_average,
    "average_safe": lambda problem: made_safe(played_for_average(problem)),
    **{offer: partial(_offered, offer) for offer in ("posted", "menu", "tailored")},
}


def baseline_outcome(build: Callable[[], Problem], name: str) -> dict[str, Any]:
    """A row like a solver's, with `rent` and `opt_outs`. A contract that fails is "uncertified"."""
    blank = {"rent": np.nan, "opt_outs": np.nan}
    return blank | timed_row(build, lambda problem: _judged(BASELINES[name](problem)))


def _judged(design: Design) -> dict[str, Any]:
    rent = replay_of(design).attendance * design.rent.clip(min=0).sum()
    row = figures(design) | {"rent": float(rent), "opt_outs": float(design.opts_out.mean())}
    if design.certificate.ok:
        return row
    return row | {"status": "uncertified", "gap": np.nan, "reason": "; ".join(design.certificate.faults)}
