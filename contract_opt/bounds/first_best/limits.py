"""What can be had at all: the least error at any price, and the least budget at any error."""

from collections.abc import Callable

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.curves.curves import Curves
from contract_opt.curves.search import affordable
from contract_opt.engine.tolerances import ROUNDING
from contract_opt.errors import InfeasibleError
from contract_opt.problem.game import Game

_GREATEST_COST = 1e300  # of one sensor, which leaves room for a float to hold a crowd's sum
_ROUGH_EFFORT = 1e-3  # the relative error allowed for in the noise, since `affordable` finds only four digits
_GREAT_EFFORT = 1e15  # at which any usual noise is near its floor
_PLAIN_MARGIN = 2  # the factor by which a goal is plainly met, far beyond the rounding in an interval


def panel_sizes(game: Game) -> Floats:
    """Each number of sensors that may be hired."""
    return np.arange(game.sizes[0], game.sizes[1] + 1.0)


def least_totals(game: Game, column: Floats) -> Floats:
    """For each panel size, the least sum of a column."""
    if game.recruit:
        return np.cumsum(np.sort(column))[1:]  # a panel has at least two
    return np.array([column.sum()])


def errors_with(game: Game, noise: Callable[[Curves], Floats]) -> Floats:
    """For each panel size, the least own error if the sensors have this noise."""
    estimator = game.estimator
    if not estimator.is_sum:
        return np.array([estimator.error_with(game.pool.curves.map(noise), game.recruit)])
    totals = _least_totals_of(game, lambda curves: estimator.measure.imprecision(noise(curves)))
    return estimator.own_error(totals, panel_sizes(game))


def least_errors(game: Game) -> Floats:
    """For each panel size, the least own error at any price."""
    return errors_with(game, Curves.least_noise)


def idle_error(game: Game) -> float:
    """The least own error when nobody works."""
    return float(errors_with(game, lambda curves: curves.value("noise", np.zeros(curves.n))).min())


def least_budgets(game: Game) -> Floats:
    """For each panel size, the least pay at any error."""
    return _least_totals_of(game, game.contract.idle_pay)


def _least_totals_of(game: Game, column: Callable[[Curves], Floats]) -> Floats:
    """`least_totals` of a column that is worked out from the curves."""
    population = game.pool.curves
    if game.recruit:
        return least_totals(game, population.map(column))
    return np.array([population.total(column)])  # a block at a time, with no array over the whole crowd


def trivial_bounds(game: Game) -> Floats:
    """For each panel size, the objective if the goal asked nothing; infinite if it cannot be met."""
    objective, used = game.goal.ordered(least_budgets(game), least_errors(game))
    return np.where(used <= game.goal.limit * (1 + ROUNDING), objective, np.inf)


def overflows(game: Game) -> bool:
    """Whether an error goal is beyond any effort whose cost is a number."""
    if game.goal.has_a_budget:
        return False
    errors = errors_with(game, lambda curves: curves.value("noise", affordable(curves, _GREATEST_COST)))
    return bool(errors.min() > game.goal.limit * (1 + _ROUGH_EFFORT))


def require_reachable(game: Game) -> None:
    """Raises InfeasibleError, with the cause, unless some efforts meet the goal."""
    if game.goal.has_a_budget:
        _require_affordable(game)
    elif not _plainly_reachable(game):
        _require_accurate(game)


def _plainly_reachable(game: Game) -> bool:
    """Whether interval arithmetic shows that an error goal can be met, which spares a pass over a crowd."""
    population, estimator = game.pool.curves, game.estimator
    if population.limited or game.pool.levels or not estimator.is_sum:
        return False
    noisiest = np.max([curves.span("noise", _GREAT_EFFORT)[1] for _, curves in population.groups])
    if not 0 <= noisiest < np.inf:
        return False
    total = population.n * estimator.measure.imprecision(noisiest)
    return bool(_PLAIN_MARGIN * estimator.own_error(total, population.n) < game.goal.limit)


def _require_affordable(game: Game) -> None:
    """Raises InfeasibleError unless the budget buys a finite error."""
    least, budget = game.goal.stated_pay(float(least_budgets(game).min())), game.goal.target
    stated = f"budget = {budget:.10g}"
    if budget < least * (1 - ROUNDING):
        raise InfeasibleError(
            f"{stated} {_short_of_participation(game, least)}.", least, "participation cost"
        )
    if budget <= least and np.isinf(idle_error(game)) and not game.pool.curves.free_effort.any():
        raise InfeasibleError(
            f"{stated} covers only the participation cost, and the noise is infinite at no effort. Raise the "
            "budget.",
            least,
            "participation cost",
        )
    if np.isinf(least_errors(game).min()):
        raise InfeasibleError(
            f"{stated} buys nothing: a sensor's noise is infinite up to its effort limit. Raise its "
            "max_effort.",
            np.inf,
            "effort limit",
        )


def _short_of_participation(game: Game, least: float) -> str:
    """What to say of a budget that is below the `least` for which sensors take part."""
    who, remedy = "the sensors", "Raise the budget, or hire fewer with recruit=True"
    if game.recruit:
        who, remedy = "the two cheapest sensors", "Raise the budget"
    if game.goal.overhead:
        who = f"the checks and {who}"
    need = f"{least:.10g} even at no effort"
    if "min_payment" in game.options:
        need += ", with min_payment"
    return f"does not cover the participation cost: {who} need {need}. {remedy}"


def _attained_noise(curves: Curves) -> Floats:
    """The least noise, where some effort has it. It is infinite where it is only approached."""
    return np.where(np.isfinite(curves.max_effort) | curves.flat("noise"), curves.least_noise(), np.inf)


def _require_accurate(game: Game) -> None:
    """Raises InfeasibleError unless the error goal is above the least error, or at one that is attained."""
    goal, least = game.goal, least_errors(game).min()
    if goal.limit > least * (1 + ROUNDING):
        return
    if goal.limit >= errors_with(game, _attained_noise).min() * (1 - ROUNDING):
        return
    if goal.limit <= 0:
        cause, remedy = "shared error", "No effort removes an error that all sensors share. Loosen the target"
    elif goal.limit > errors_with(game, Curves.noise_floor).min() * (1 + ROUNDING):
        cause, remedy = "effort limit", "Loosen the target, raise max_effort or add sensors"
    else:
        cause, remedy = "noise floor", "Loosen the target, or use more or better sensors"
    best = goal.stated(float(least))
    raise InfeasibleError(
        f"{goal.name} = {goal.target:.10g} cannot be reached because of the {cause}: "
        f"the limit is {best:.10g}. {remedy}.",
        best,
        cause,
    )
